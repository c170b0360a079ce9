-- The routes in force at a time, as `rib_at(t)` gives them in DuckDB. Load tables.sql first, and
--
--   SET at = 2025-03-01 03:12:00;
--
-- docs/tables.md states the rule. spark/rib_at.sql is made from crates/rib/sql/spark_rib_at.sql: change that one.

WITH
known AS (
    SELECT
        router, session_id, min(received_at) AS started_at, max(collector) AS collector,
        max(if(event = 'end', received_at, NULL)) AS ended_at
    FROM sessions
    GROUP BY router, session_id
),
-- A dead collector's sessions end where its record does, or at their last message if that is later.
abandoned AS (
    SELECT a.session_id
    FROM (SELECT explode(sessions) AS session_id, complete_until FROM collectors WHERE version = 1 AND overdue_at < unix_micros(now())) a
    LEFT ANTI JOIN messages m ON m.session_id = a.session_id
        AND m.version IS NOT NULL AND m.received_at > TIMESTAMP '${at}' AND m.date >= to_date(TIMESTAMP '${at}')
    GROUP BY a.session_id
    HAVING timestamp_micros(max(complete_until)) <= TIMESTAMP '${at}'
),
begun AS (
    SELECT * FROM known WHERE started_at <= TIMESTAMP '${at}'
),
-- At a time only the open sessions count.
candidates AS (
    SELECT *, ({{precedence}}) AS precedence
    FROM (
        SELECT b.*, true AS live, true AS is_candidate, started_at AS effective_end
        FROM begun b LEFT JOIN abandoned a ON a.session_id = b.session_id
        WHERE coalesce(ended_at > TIMESTAMP '${at}', a.session_id IS NULL)
    )
),
peer_rows AS (
    SELECT * FROM peers
    WHERE received_at <= TIMESTAMP '${at}' AND date <= to_date(TIMESTAMP '${at}') AND instance <> '_unattributed'
),
events AS (
    {{events}}
),
resets AS (
    {{resets}}
),
changes AS (
    SELECT * FROM routes LEFT SEMI JOIN candidates USING (router, session_id)
    WHERE received_at <= TIMESTAMP '${at}' AND date <= to_date(TIMESTAMP '${at}') AND instance <> '_unattributed'
),
held AS (
    SELECT *
    FROM (
        SELECT
            router, instance, session_id, {{peer}}, peer_rd_type, {{speaker}}, {{table}},
            bool_or(action = 'end-of-rib') AS has_end_of_rib
        FROM changes
        GROUP BY ALL
    ) JOIN candidates USING (router, session_id)
),
ranked_tables AS (
    {{ranked_tables}}
),
last_rows AS (
    {{last_rows}}
)
SELECT r.router, r.instance, r.date, r.* EXCEPT (router, instance, date, peer_id, path_source, rd_types, position, is_last)
FROM last_rows r
LEFT ANTI JOIN ranked_tables o ON o.router = r.router AND o.instance = r.instance AND o.session_id = r.session_id AND NOT o.counts
    AND {{same_peer o r}}
    AND {{same_table o r}}
LEFT ANTI JOIN resets d ON d.router = r.router AND d.instance = r.instance AND d.session_id = r.session_id
    AND {{same_peer d r}}
    AND {{is_about d r}}
    AND coalesce(d.seq > r.seq, {{same_speaker d r}} AND d.received_at >= r.received_at)
WHERE r.is_last AND r.action = 'announce'
