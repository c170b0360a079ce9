-- The tables in `held`, each with whether it `counts`. A table of an older file is the same as one of the lowest type.
WITH
typed AS (
    SELECT *, coalesce(peer_rd_type, min(peer_rd_type) OVER (PARTITION BY router, instance, {{peer}}, {{speaker}}, {{table}})) AS type
    FROM held
),
compared AS (
    SELECT *, max(started_at) OVER (PARTITION BY router, instance, {{peer}}, type, {{speaker}}, {{table}}) AS latest_start FROM typed
),
judged AS (
    SELECT
        *,
        is_candidate AND NOT bool_or(NOT live AND latest_start > effective_end) OVER (PARTITION BY router, session_id) AS is_current,
        bool_or(has_end_of_rib) OVER (PARTITION BY router, instance, session_id, {{peer}}, type, {{speaker}}, {{table}}) AS is_complete
    FROM compared
),
-- Only the newest table that a collector has can count by its End-of-RIB.
by_collector AS (
    SELECT *, live AND is_complete AND session_id = max_by(session_id, precedence)
        OVER (PARTITION BY router, instance, {{peer}}, type, {{speaker}}, {{table}}, is_current, collector) AS is_preferred
    FROM judged
)
SELECT *, is_current AND session_id = max_by(session_id, (is_preferred, precedence))
    OVER (PARTITION BY router, instance, {{peer}}, type, {{speaker}}, {{table}}, is_current) AS counts
FROM by_collector
