-- Tables at a time. The internal macros take NULL for "last known".

-- Snapshots are chosen by one listing and read through another. One that was already there when the views were
-- loaded is in both, where one written during a query might not be.
SET VARIABLE bmplake_kept_from = bmplake_cut_off();
SET VARIABLE bmplake_snapshot_files = (SELECT list(file) FROM bmplake_paths('snapshots'));

CREATE OR REPLACE MACRO bmplake_cut_off_holds() AS CASE
    WHEN bmplake_cut_off() IS NOT DISTINCT FROM getvariable('bmplake_kept_from') THEN true
    ELSE error('Retention has run since the views were loaded: load them again')
END;

CREATE OR REPLACE MACRO bmplake_day(t) AS make_timestamp(epoch_us(t))::DATE;

CREATE OR REPLACE MACRO bmplake_time(t) AS least(t::TIMESTAMPTZ, TIMESTAMPTZ '9999-01-01 00:00:00+00');

-- Kept out of the filters on `routes`: DuckDB skips no files past a call of error().
CREATE OR REPLACE MACRO bmplake_kept_time(t) AS CASE
    WHEN bmplake_day(t::TIMESTAMPTZ) < getvariable('bmplake_kept_from')
    THEN error('Retention has removed the days before ' || getvariable('bmplake_kept_from') || ': ask for a later time')
    ELSE bmplake_time(t)
END;

CREATE OR REPLACE MACRO bmplake_listing(table_name) AS TABLE
    SELECT
        file,
        url_decode(parts[-4][8:]) AS router,
        url_decode(parts[-3][10:]) AS instance,
        parts[-2][6:]::DATE AS date,
        split_part(parts[-1], '.', 1) AS name,
        split_part(parts[-1], '.', 2) = 'parquet' AS is_old_snapshot
    FROM (SELECT file, string_split(file, '/') AS parts FROM bmplake_paths(table_name));

-- The sessions that had begun by t. Effective ends are worked out only `with_ends`, as they may need `messages`.
CREATE OR REPLACE MACRO bmplake_sessions(t, with_ends) AS TABLE
    WITH
    known AS MATERIALIZED (
        SELECT
            router, session_id, min(received_at) AS started_at, max(collector) AS collector,
            max(received_at) FILTER (event = 'end') AS own_end,
            max(last_message_at) AS own_last_message,
            if(own_end IS NULL, max(complete_until), NULL) AS abandoned_at,
            abandoned_at IS NOT NULL OR bool_or(event = 'end' AND reason IN ({{silent_ends}})) AS ended_silently
        FROM sessions LEFT JOIN bmplake_abandoned() USING (session_id)
        GROUP BY router, session_id
    ),
    bmplake_unheard AS NOT MATERIALIZED (
        FROM known WHERE ended_silently AND own_last_message IS NULL AND (with_ends OR abandoned_at IS NOT NULL)
    )
    SELECT *, ({{precedence}}) AS precedence
    FROM (
        SELECT
            router, session_id, started_at, collector,
            if(last_end <= bmplake_time(t), last_end, NULL) AS ended_at,
            ended_at IS NULL AS live,
            if(live, started_at, coalesce(if(ended_silently, last_message, NULL), ended_at)) AS effective_end
        FROM (
            SELECT
                *, coalesce(own_last_message, heard_at) AS last_message,
                coalesce(own_end, if(abandoned_at IS NULL, NULL, greatest(abandoned_at, heard_at, started_at))) AS last_end
            FROM known LEFT JOIN bmplake_last_heard('bmplake_unheard') USING (session_id)
        )
        WHERE started_at <= bmplake_kept_time(t)
    );

-- The Peer Ups and Peer Downs up to t.
CREATE OR REPLACE MACRO bmplake_events(t) AS TABLE
    WITH peer_rows AS NOT MATERIALIZED (
        FROM peers WHERE received_at <= bmplake_time(t) AND date <= bmplake_day(bmplake_time(t)) AND instance <> '_unattributed'
    )
    {{events}};

-- The rows that bear on the tables at t, with `live`, whether their table `counts`, and whether each `stands`.
-- Every join and window has the columns that people filter on among its keys, so that those filters reach the files.
CREATE OR REPLACE MACRO bmplake_rows(t) AS TABLE
    WITH
    begun AS MATERIALIZED (FROM bmplake_sessions(t, t IS NULL)),
    events AS MATERIALIZED (FROM bmplake_events(t)),
    stored AS NOT MATERIALIZED (
        FROM routes WHERE received_at <= bmplake_time(t) AND date <= bmplake_day(bmplake_time(t))
    ),
    saved AS NOT MATERIALIZED (
        FROM snapshots WHERE date < bmplake_day(bmplake_time(t))
    ),
    route_days AS MATERIALIZED (
        SELECT DISTINCT router, instance, date FROM bmplake_listing('routes') WHERE instance <> '_unattributed'
    ),
    -- One that was made under the old rule is used only where its days are gone.
    snapshot_days AS MATERIALIZED (
        SELECT router, instance, name AS session_id, max(date) AS date
        FROM bmplake_listing('snapshots')
        LEFT JOIN (SELECT router, instance, min(date) AS first_day FROM route_days GROUP BY ALL) USING (router, instance)
        WHERE date < bmplake_day(bmplake_time(t)) AND file IN (SELECT unnest(getvariable('bmplake_snapshot_files')::VARCHAR[]))
            AND (NOT is_old_snapshot OR date < getvariable('bmplake_kept_from')::DATE OR coalesce(date < first_day, true))
        GROUP BY ALL
    ),
    -- For each session and instance: the newest snapshot, and the days of `routes` after it.
    sources AS MATERIALIZED (
        SELECT router, instance, session_id, d.date, false AS in_snapshot
        FROM begun JOIN route_days d USING (router) LEFT JOIN snapshot_days s USING (router, instance, session_id)
        WHERE (live OR t IS NULL) AND d.date BETWEEN bmplake_day(started_at) AND bmplake_day(least(ended_at, bmplake_time(t)))
            AND (s.date IS NULL OR d.date > s.date)
        UNION ALL
        SELECT router, instance, session_id, date, true FROM begun JOIN snapshot_days USING (router, session_id) WHERE live OR t IS NULL
    ),
    -- DuckDB skips the files outside the range of a join's keys, but opens some if there are no keys. These fit no file.
    no_rows AS NOT MATERIALIZED (SELECT router, '' AS instance, session_id, bmplake_day(bmplake_time(t)) - 1 AS date FROM begun),
    -- The instances that each session has reported a peer in. Only for a session without any is `routes` read.
    silent AS NOT MATERIALIZED (FROM sources ANTI JOIN events USING (router, session_id) WHERE t IS NULL),
    reports AS MATERIALIZED (
        SELECT router, instance, session_id, bool_or(attribution = 'config') AND instance <> '_base' AS is_configured
        FROM (
            SELECT router, instance, session_id, attribution FROM events
            UNION ALL
            SELECT router, instance, session_id, attribution
            FROM stored JOIN (FROM silent WHERE NOT in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
            UNION ALL
            SELECT router, instance, session_id, attribution
            FROM saved JOIN (FROM silent WHERE in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
        )
        WHERE t IS NULL
        GROUP BY router, instance, session_id
    ),
    latest_reports AS NOT MATERIALIZED (
        SELECT router, instance, max(started_at) AS reported_at FROM reports JOIN begun USING (router, session_id)
        GROUP BY GROUPING SETS ((router, instance), (router))
    ),
    -- Those that no session has succeeded by beginning after their end.
    candidates AS MATERIALIZED (
        SELECT b.*
        FROM begun b
        LEFT JOIN (FROM reports WHERE is_configured) c ON c.router = b.router AND c.session_id = b.session_id
        LEFT JOIN latest_reports l ON l.router = b.router AND l.instance IS NOT DISTINCT FROM c.instance
        WHERE live OR t IS NULL AND coalesce(reported_at <= ended_at, true)
    ),
    -- A session that began while a dead one lingered may have succeeded it, whatever became of itself.
    rivals AS MATERIALIZED (
        SELECT DISTINCT b.*, bool_or(b.session_id = c.session_id) OVER (PARTITION BY b.router, b.session_id) AS is_candidate
        FROM begun b JOIN candidates c ON c.router = b.router
            AND (b.session_id = c.session_id OR c.effective_end < b.started_at AND b.started_at <= c.ended_at)
    ),
    -- Usually there are none, as most routers have one session.
    contested AS MATERIALIZED (
        FROM sources SEMI JOIN (FROM rivals QUALIFY count(*) OVER (PARTITION BY router) > 1) USING (router, session_id)
    ),
    held AS NOT MATERIALIZED (
        FROM (
            SELECT router, instance, session_id, {{peer}}, peer_rd_type, {{speaker}}, {{table}}, bool_or(action = 'end-of-rib') AS has_end_of_rib
            FROM (
                FROM stored JOIN (FROM contested WHERE NOT in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
                UNION ALL
                FROM saved JOIN (FROM contested WHERE in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
            )
            GROUP BY ALL
        ) JOIN rivals USING (router, session_id)
    ),
    outranked AS NOT MATERIALIZED (
        SELECT router, instance, session_id, {{peer}}, peer_rd_type, {{speaker}}, {{table}}
        FROM (
            {{ranked_tables}}
        ) WHERE NOT counts
    ),
    wanted AS MATERIALIZED (
        SELECT sources.*, live FROM sources JOIN candidates USING (router, session_id) WHERE bmplake_cut_off_holds()
    ),
    changes AS NOT MATERIALIZED (
        SELECT r.*, live FROM stored r JOIN (FROM wanted WHERE NOT in_snapshot) USING (router, instance, session_id, date)
        UNION ALL
        SELECT r.* REPLACE (bmplake_day(received_at) AS date), live
        FROM saved r JOIN (FROM wanted WHERE in_snapshot) USING (router, instance, session_id, date)
    ),
    last_rows AS NOT MATERIALIZED (
        {{last_rows}}
    ),
    resets AS MATERIALIZED (
        SELECT router, instance, session_id, {{peer}}, list(struct_pack(peer_id, peer_rd_type, {{speaker}}, seq, received_at)) AS resets
        FROM (
            {{resets}}
        )
        GROUP BY ALL
    )
    SELECT
        r.* EXCLUDE (path_source, rd_types, position, is_last),
        o.session_id IS NULL AS counts,
        counts AND is_last AND r.action <> 'withdraw' AND (resets IS NULL OR len(resets.filter(lambda d:
            {{is_about d r}} AND coalesce(d.seq > r.seq, {{same_speaker d r}} AND d.received_at >= r.received_at)
        )) = 0) AS stands
    FROM last_rows r
    LEFT JOIN outranked o
        ON o.router = r.router AND o.instance = r.instance AND o.session_id = r.session_id AND {{same_peer o r}} AND {{same_table o r}}
    LEFT JOIN resets e ON e.router = r.router AND e.instance = r.instance AND e.session_id = r.session_id AND {{same_peer e r}};

-- The announcements in force at t, and the End-of-RIB markers.
CREATE OR REPLACE MACRO bmplake_state(t) AS TABLE SELECT * EXCLUDE (peer_id, counts, stands) FROM bmplake_rows(t) WHERE stands;

CREATE OR REPLACE MACRO bmplake_rib(t) AS TABLE FROM bmplake_state(t) WHERE action = 'announce';

-- The routes in force at t, a timestamp or its text.
CREATE OR REPLACE MACRO rib_at(t) AS TABLE
    SELECT * EXCLUDE (live) FROM bmplake_rib(t::TIMESTAMPTZ) WHERE t IS NOT NULL;

-- The last known table. A session's end clears `live`, and its routes stay until another session succeeds it.
CREATE OR REPLACE VIEW rib AS FROM bmplake_rib(NULL);
