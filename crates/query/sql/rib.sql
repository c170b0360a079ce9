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

-- Only a Loc-RIB peer is told by its BGP ID.
CREATE OR REPLACE MACRO bmplake_loc_id(peer_type, peer_bgp_id) AS if(peer_type = 'loc-rib', peer_bgp_id, '');

-- The rest of a peer's identity within a session and instance, as one value that is never NULL.
CREATE OR REPLACE MACRO bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS
    concat(peer_type, ' ', peer_rd, ' ', peer_address, ' ', peer_interface);

-- GoBGP leaves a Loc-RIB's ID zero in its Peer Up and Peer Down.
CREATE OR REPLACE MACRO bmplake_id_fits(route_id, event_id) AS event_id IN (route_id, '0.0.0.0');

CREATE OR REPLACE MACRO bmplake_listing(table_name) AS TABLE
    SELECT
        file,
        url_decode(parts[-4][8:]) AS router,
        url_decode(parts[-3][10:]) AS instance,
        parts[-2][6:]::DATE AS date,
        split_part(parts[-1], '.', 1) AS name
    FROM (SELECT file, string_split(file, '/') AS parts FROM bmplake_paths(table_name));

-- The sessions that had begun by t. Of two that report the same table, the greater `precedence` counts.
CREATE OR REPLACE MACRO bmplake_sessions(t) AS TABLE
    SELECT
        router,
        session_id,
        min(received_at) AS started_at,
        coalesce(max(received_at) FILTER (event = 'end'), max(complete_until) FILTER (complete_until <= bmplake_time(t))) AS ended_at,
        ended_at IS NULL AS live,
        printf('%020d %s', epoch_us(started_at), session_id) AS age_order,
        live::INTEGER || age_order AS precedence
    FROM sessions LEFT JOIN bmplake_abandoned() USING (session_id)
    WHERE received_at <= bmplake_kept_time(t)
    GROUP BY router, session_id;

-- The announcements in force at t and the End-of-RIB markers, with `live`.
-- Every join and window has the columns that people filter on among its keys, so that those filters reach the files.
CREATE OR REPLACE MACRO bmplake_state(t) AS TABLE
    WITH
    begun AS MATERIALIZED (FROM bmplake_sessions(t) WHERE live OR t IS NULL),
    events AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, seq, received_at, event,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id
        FROM peers
        WHERE received_at <= bmplake_time(t) AND date <= bmplake_day(bmplake_time(t))
    ),
    stored AS NOT MATERIALIZED (
        FROM routes WHERE received_at <= bmplake_time(t) AND date <= bmplake_day(bmplake_time(t))
    ),
    saved AS NOT MATERIALIZED (
        FROM snapshots WHERE date < bmplake_day(bmplake_time(t))
    ),
    snapshot_days AS MATERIALIZED (
        SELECT router, instance, name AS session_id, max(date) AS date
        FROM bmplake_listing('snapshots')
        WHERE date < bmplake_day(bmplake_time(t)) AND file IN (SELECT unnest(getvariable('bmplake_snapshot_files')::VARCHAR[]))
        GROUP BY ALL
    ),
    route_days AS MATERIALIZED (
        SELECT DISTINCT router, instance, date FROM bmplake_listing('routes') WHERE date <= bmplake_day(bmplake_time(t))
    ),
    -- For each session and instance: the newest snapshot, and the days of `routes` after it.
    sources AS MATERIALIZED (
        SELECT router, instance, session_id, d.date, false AS in_snapshot, live, age_order, precedence
        FROM begun JOIN route_days d USING (router) LEFT JOIN snapshot_days s USING (router, instance, session_id)
        WHERE d.date >= bmplake_day(started_at)
            AND (live OR d.date <= bmplake_day(ended_at))
            AND (s.date IS NULL OR d.date > s.date)
        UNION ALL
        SELECT router, instance, session_id, date, true, live, age_order, precedence
        FROM begun JOIN snapshot_days USING (router, session_id)
    ),
    -- DuckDB skips the files outside the range of a join's keys, but opens some if there are no keys. These fit no file.
    no_rows AS NOT MATERIALIZED (SELECT router, '' AS instance, session_id, bmplake_day(bmplake_time(t)) - 1 AS date FROM begun),
    -- The instances that each session speaks for. Its Peer Ups tell, so `routes` is read only if it sent none.
    speakers AS MATERIALIZED (
        SELECT DISTINCT router, instance, session_id, live, age_order, precedence
        FROM begun LEFT JOIN events USING (router, session_id)
    ),
    silent AS NOT MATERIALIZED (
        FROM sources JOIN (SELECT router, session_id FROM speakers WHERE instance IS NULL) USING (router, session_id)
    ),
    holders AS NOT MATERIALIZED (
        FROM speakers WHERE instance IS NOT NULL
        UNION
        SELECT router, instance, session_id, live, age_order, precedence
        FROM stored JOIN (FROM silent WHERE NOT in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
        UNION
        SELECT router, instance, session_id, live, age_order, precedence
        FROM saved JOIN (FROM silent WHERE in_snapshot UNION ALL BY NAME FROM no_rows) USING (router, instance, session_id, date)
    ),
    current_holders AS MATERIALIZED (
        SELECT *, max(age_order) OVER (PARTITION BY router, instance) AS newest FROM holders
        QUALIFY live OR age_order = newest
    ),
    wanted AS MATERIALIZED (
        SELECT router, instance, session_id, date, in_snapshot, live, precedence
        FROM sources
        LEFT JOIN (SELECT DISTINCT router, instance, newest FROM current_holders) USING (router, instance)
        WHERE instance <> '_unattributed' AND (live OR newest IS NULL OR age_order >= newest) AND bmplake_cut_off_holds()
    ),
    changes AS NOT MATERIALIZED (
        SELECT r.*, live, precedence
        FROM stored r JOIN (FROM wanted WHERE NOT in_snapshot) USING (router, instance, session_id, date)
        UNION ALL
        SELECT r.* REPLACE (bmplake_day(received_at) AS date), live, precedence
        FROM saved r JOIN (FROM wanted WHERE in_snapshot) USING (router, instance, session_id, date)
    ),
    -- RFC 4271 section 4.3: a prefix that one UPDATE both withdraws and announces is announced.
    latest AS NOT MATERIALIZED (
        SELECT
            *,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id
        FROM changes
        QUALIFY row_number() OVER (
            PARTITION BY
                router, instance, session_id, peer_type, peer_rd, peer_address, peer_interface,
                bmplake_loc_id(peer_type, peer_bgp_id), rib, afi, safi, rd, prefix, prefix_addr, prefix_len, nlri, path_id
            ORDER BY seq::HUGEINT * 8589934592 + if(action = 'announce', 4294967296, 0) + coalesce(nlri_index, 0) DESC
        ) = 1
    ),
    downs AS MATERIALIZED (
        SELECT router, instance, session_id, peer, loc_id, precedence, max(seq) AS seq, max(received_at) AS received_at
        FROM events JOIN begun USING (router, session_id)
        WHERE event = 'down'
        GROUP BY ALL
    ),
    -- The sessions that overlap one of less precedence, and the views that they report. Usually there are none.
    rivals AS NOT MATERIALIZED (
        SELECT router, instance, session_id, precedence FROM current_holders
        QUALIFY precedence > min(precedence) OVER (PARTITION BY router, instance)
        UNION ALL
        SELECT router, instance, session_id, NULL FROM no_rows
    ),
    rival_views AS NOT MATERIALIZED (
        SELECT
            router, instance, session_id, rib, precedence, max(seq) AS seq,
            bmplake_peer(peer_type, peer_rd, peer_address, peer_interface) AS peer,
            bmplake_loc_id(peer_type, peer_bgp_id) AS loc_id
        FROM (
            FROM stored JOIN rivals USING (router, instance, session_id)
            UNION ALL
            FROM saved JOIN rivals USING (router, instance, session_id)
        )
        GROUP BY ALL
    ),
    claims AS NOT MATERIALIZED (
        SELECT v.router, v.instance, v.peer, v.loc_id, v.rib, max(v.precedence) AS precedence
        FROM rival_views v
        LEFT JOIN downs d ON d.router = v.router AND d.instance = v.instance AND d.session_id = v.session_id
            AND d.peer = v.peer AND bmplake_id_fits(v.loc_id, d.loc_id) AND d.seq > v.seq
        WHERE d.seq IS NULL
        GROUP BY ALL
    )
    SELECT r.* EXCLUDE (precedence, peer, loc_id)
    FROM latest r
    LEFT JOIN claims c
        ON c.router = r.router AND c.instance = r.instance AND c.peer = r.peer AND c.loc_id = r.loc_id AND c.rib = r.rib
    LEFT JOIN downs d
        ON d.router = r.router AND d.instance = r.instance AND d.peer = r.peer AND bmplake_id_fits(r.loc_id, d.loc_id)
        AND if(d.session_id = r.session_id, d.seq > r.seq, d.precedence > r.precedence AND d.received_at >= r.received_at)
    WHERE r.action <> 'withdraw' AND d.seq IS NULL AND (c.precedence IS NULL OR c.precedence <= r.precedence);

CREATE OR REPLACE MACRO bmplake_rib(t) AS TABLE FROM bmplake_state(t) WHERE action = 'announce';

-- The routes in force at t, a timestamp or its text.
CREATE OR REPLACE MACRO rib_at(t) AS TABLE
    SELECT * EXCLUDE (live) FROM bmplake_rib(t::TIMESTAMPTZ) WHERE t IS NOT NULL;

-- The last known table. A session's end clears `live`, and its routes stay until a newer session takes over.
CREATE OR REPLACE VIEW rib AS FROM bmplake_rib(NULL);
