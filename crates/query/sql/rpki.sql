-- Origin validation (RFC 6811) by the ROAs of a time. Without t, that is now.
-- An argument may name a caller's column, so every name in its reach starts with bmplake_.

-- By the files' names: from when until when each update is the newest, if its series has all before it.
-- It has a row for each hour, which lets a column of times find it by equality.
CREATE OR REPLACE MACRO bmplake_roa_updates() AS TABLE
    SELECT
        series AS bmplake_series, serial AS bmplake_serial, since AS bmplake_since, until AS bmplake_until,
        unnest(range(since // 3600000000, until // 3600000000 + 1)) AS bmplake_hour
    FROM (
        SELECT *, least(lead(since) OVER (ORDER BY since, series, serial), since + {longest_life}) AS until
        FROM (
            SELECT name[1] AS series, name[2]::BIGINT AS serial, name[3]::BIGINT AS since
            FROM (
                SELECT string_split(regexp_replace(file, '^.*/([0-9a-f-]{36})-(\d{6,18})-(\d{1,18})\.parquet$', '\1/\2/\3'), '/') AS name
                FROM bmplake_paths('roas') WHERE regexp_matches(file, '/[0-9a-f-]{36}-\d{6,18}-\d{1,18}\.parquet$')
            )
        )
        QUALIFY dense_rank() OVER (PARTITION BY series ORDER BY serial) = serial + 1
    );

CREATE OR REPLACE MACRO bmplake_roa_rows() AS TABLE
    SELECT
        date AS bmplake_date, series_id AS bmplake_row_series, serial AS bmplake_row_serial, action AS bmplake_action,
        prefix AS bmplake_prefix, prefix_addr AS bmplake_addr, prefix_len AS bmplake_len, max_length AS bmplake_max,
        asn AS bmplake_asn, expires_at AS bmplake_expiry
    FROM roas;

CREATE OR REPLACE MACRO bmplake_micros(t) AS epoch_us(bmplake_time(coalesce(t::TIMESTAMPTZ, now())));

-- For a constant time, this keeps the files of other days closed.
CREATE OR REPLACE MACRO bmplake_is_recent(day, t) AS
    day BETWEEN make_timestamp(bmplake_micros(t) - {longest_life})::DATE AND make_timestamp(bmplake_micros(t))::DATE;

-- The update that counts at t. It has no row where the ROAs are unknown.
CREATE OR REPLACE MACRO bmplake_roa_update(t) AS TABLE
    SELECT bmplake_series, bmplake_serial
    FROM bmplake_roa_updates() JOIN bmplake_roa_rows() ON bmplake_row_series = bmplake_series AND bmplake_row_serial = bmplake_serial
    WHERE bmplake_action = 'end-of-data' AND bmplake_is_recent(bmplake_date, t)
        AND bmplake_hour = bmplake_micros(t) // 3600000000
        AND bmplake_since <= bmplake_micros(t) AND bmplake_micros(t) < least(bmplake_until, epoch_us(bmplake_expiry));

-- The ROAs in force at t. There are none where they are unknown.
CREATE OR REPLACE MACRO roas_at(t) AS TABLE
    SELECT
        bmplake_prefix AS prefix, bmplake_addr AS prefix_addr, bmplake_len AS prefix_len, bmplake_max AS max_length, bmplake_asn AS asn
    FROM bmplake_roa_update(t) JOIN bmplake_roa_rows() ON bmplake_row_series = bmplake_series
    WHERE bmplake_action <> 'end-of-data' AND bmplake_row_serial <= bmplake_serial AND bmplake_is_recent(bmplake_date, t)
    GROUP BY ALL
    HAVING arg_max(bmplake_action, (bmplake_row_serial, bmplake_action = 'announce')) = 'announce';

-- The bits of an address that a prefix of this length has.
CREATE OR REPLACE MACRO bmplake_network(bits, afi, len) AS bits >> (if(afi = 1, 32, 128) - len)::UHUGEINT;

-- The ROAs in force at t that cover p, and whether each matches the origin a. Each supernet of p is a key of the join.
CREATE OR REPLACE MACRO bmplake_covering_roas(p, a, t) AS TABLE
    SELECT
        bmplake_prefix, bmplake_len, bmplake_max, bmplake_asn,
        coalesce(bmplake_asn = bmplake_origin AND bmplake_asn <> 0 AND bmplake_route_len <= bmplake_max, false) AS bmplake_matches
    FROM (
        SELECT *, unnest(range(bmplake_route_len + 1))::INTEGER AS bmplake_supernet_len
        FROM (
            SELECT
                bmplake_series, bmplake_serial, bmplake_origin, bmplake_afi(bmplake_text) AS bmplake_family,
                bmplake_bits(bmplake_text)::UHUGEINT AS bmplake_number, bmplake_length(bmplake_text) AS bmplake_route_len
            FROM (
                SELECT *, p::VARCHAR AS bmplake_text, ltrim(a::VARCHAR, ' ASas')::BIGINT AS bmplake_origin
                FROM bmplake_roa_update(t)
            )
        )
    )
    JOIN bmplake_roa_rows()
        ON bmplake_row_series = bmplake_series AND bmplake_len = bmplake_supernet_len AND bmplake_afi(bmplake_prefix) = bmplake_family
        AND bmplake_network(bmplake_addr::BIT::UHUGEINT, bmplake_afi(bmplake_prefix), bmplake_len)
            = bmplake_network(bmplake_number, bmplake_family, bmplake_supernet_len)
    WHERE bmplake_row_serial <= bmplake_serial AND bmplake_is_recent(bmplake_date, t)
    GROUP BY bmplake_prefix, bmplake_len, bmplake_max, bmplake_asn, bmplake_route_len, bmplake_origin
    HAVING arg_max(bmplake_action, (bmplake_row_serial, bmplake_action = 'announce')) = 'announce';

CREATE OR REPLACE MACRO bmplake_knows_roas(t) AS (SELECT count(*) > 0 FROM bmplake_roa_update(t));

-- `valid`, `invalid` or `not-found`, and NULL where the ROAs are unknown. A NULL asn matches no ROA.
CREATE OR REPLACE MACRO rpki_state(prefix, asn, t := NULL) AS if(prefix IS NOT NULL AND bmplake_knows_roas(t), (
    SELECT CASE WHEN bool_or(bmplake_matches) THEN 'valid' WHEN count(*) > 0 THEN 'invalid' ELSE 'not-found' END
    FROM bmplake_covering_roas(prefix, asn, t)
), NULL);

-- The router's AS towards the peer of the route r: as in its last Peer Up, or else that of a peer inside.
CREATE OR REPLACE MACRO bmplake_own_asn(r) AS coalesce(
    (
        SELECT nullif(arg_max_null(bmplake_up.sent_asn, bmplake_up.seq), 0)
        FROM (
            SELECT struct_pack(instance, session_id, seq, {{peer}}, peer_id := {{peer_id}}, peer_rd_type, sent_asn) AS bmplake_up
            FROM peers WHERE event = 'up' AND instance <> '_unattributed'
        )
        WHERE bmplake_up.session_id = (r).session_id AND bmplake_up.instance = (r).instance AND bmplake_up.seq < (r).seq
            AND {{same_peer bmplake_up (r)}} AND {{is_about_row bmplake_up (r)}}
    ),
    if((r).rib IN ('loc', 'in-pre', 'in-post'), nullif((r).peer_asn, 0), NULL)
);

-- RFC 6811's origin of r, a row of `routes` or `rib`. It is NULL after a set, and where it is not known.
CREATE OR REPLACE MACRO rpki_origin(r) AS CASE
    WHEN (r).as_path IS NULL OR ends_with((r).as_path_text, '}') THEN NULL
    WHEN len((r).as_path) = 0 OR right((r).as_path_text, 1) IN (')', ']') THEN bmplake_own_asn(r)
    ELSE (r).as_path[-1]
END;

-- The rows of the relation that `found` names, with the commands' columns about RPKI. t may be one of its columns.
CREATE OR REPLACE MACRO bmplake_judged(found, t) AS TABLE
    SELECT
        * EXCLUDE (bmplake_route, bmplake_from, bmplake_cover),
        CASE
            WHEN bmplake_route IS NULL THEN NULL
            WHEN bmplake_cover IS NULL THEN 'not-found'
            WHEN bmplake_cover.matching IS NOT NULL THEN 'valid'
            WHEN bmplake_from IS NOT NULL OR ends_with(as_path_text, '}') THEN 'invalid'
        END AS rpki,
        if(bmplake_route IS NULL, NULL, bmplake_from) AS rpki_origin_asn,
        if(rpki IS NULL, NULL, coalesce(bmplake_cover.matching, bmplake_cover.covering, [])) AS rpki_roas
    FROM (
        SELECT *, (
            SELECT if(count(*) = 0, NULL, struct_pack(
                matching := list(bmplake_roa ORDER BY bmplake_len, bmplake_max, bmplake_asn) FILTER (bmplake_matches),
                covering := list(bmplake_roa ORDER BY bmplake_len, bmplake_max, bmplake_asn)
            ))
            FROM (
                SELECT *, bmplake_prefix || '-' || bmplake_max || ' AS' || bmplake_asn AS bmplake_roa
                FROM bmplake_covering_roas(bmplake_route, bmplake_from, t)
            )
        ) AS bmplake_cover
        FROM (
            SELECT * EXCLUDE (bmplake_row), rpki_origin(bmplake_row) AS bmplake_from
            FROM (
                -- Only what an origin needs, since all of it becomes the key of a join.
                SELECT *, if(bmplake_route IS NULL, NULL, struct_pack(
                    instance, session_id, seq, {{peer}}, {{speaker}}, peer_rd_type, rib, as_path, as_path_text
                )) AS bmplake_row
                FROM (
                    SELECT *, if(action = 'announce' AND afi IN (1, 2) AND safi = 1 AND bmplake_knows_roas(t), prefix, NULL) AS bmplake_route
                    FROM query_table(found)
                )
            )
        )
    );
