-- The prefix index. Each of its bundles stands in for the files of `routes` that it lists, while all of those are there.

CREATE OR REPLACE MACRO bmplake_route_files() AS TABLE
    SELECT file, date, regexp_replace(array_to_string(string_split(file, '/')[-5:], '/'), '\.pending$', '') AS path FROM bmplake_listing('routes');

-- The days up to `last_day` are read from `bundles` and from the files that are `left_out` of those.
-- Where the files are pinned, this listing `is_fresh` and serves for the later days too.
SET VARIABLE bmplake_index = (
    WITH
    present AS MATERIALIZED (FROM bmplake_route_files()),
    -- Archives that were copied together may have two bundles for one file.
    covered AS MATERIALIZED (
        FROM (SELECT *, count(*) OVER (PARTITION BY path) AS bundles FROM bmplake_bundle_members()) LEFT JOIN present USING (path)
        QUALIFY bool_and(file IS NOT NULL AND bundles = 1) OVER (PARTITION BY bundle)
    )
    SELECT {
        is_fresh: getvariable('bmplake_is_pinned') IS NOT NULL,
        last_day: max(date),
        files: count(*),
        bundles: list(DISTINCT bundle) FILTER (bundle IS NOT NULL),
        left_out: list(file) FILTER (bundle IS NULL)
    }
    FROM present LEFT JOIN (SELECT path, bundle FROM covered) USING (path)
    WHERE date <= (SELECT max(if(getvariable('bmplake_is_pinned'), DATE 'infinity', date)) FROM covered)
);

CREATE OR REPLACE MACRO bmplake_index_holds() AS (FROM query(if(getvariable('bmplake_index').is_fresh, 'SELECT true', $$
    SELECT if(
        count(*) = getvariable('bmplake_index').files,
        true,
        error('Earlier days have changed since the views were loaded: load them again')
    )
    FROM bmplake_route_files() WHERE date <= getvariable('bmplake_index').last_day::DATE
$$)));

-- The rows of `routes` with this prefix_addr. Of each bundle, only the file named by the address's hash is opened.
CREATE OR REPLACE MACRO bmplake_indexed_routes(address) AS TABLE
    FROM (FROM query(concat_ws(' UNION ALL BY NAME ',
        if(getvariable('bmplake_index').is_fresh AND getvariable('bmplake_index').files > 0, NULL, $$ FROM (
            SELECT *, NULL::VARCHAR AS filename FROM routes
            WHERE date > coalesce(getvariable('bmplake_index').last_day::DATE, DATE '0001-01-01')
        ) $$),
        if(getvariable('bmplake_index').left_out IS NULL, NULL, format(
            ' FROM (SELECT *, NULL::VARCHAR AS filename FROM ({})) ', bmplake_scan('getvariable(''bmplake_index'').left_out', 'routes')
        )),
        if(getvariable('bmplake_index').bundles IS NULL, NULL, $$ SELECT *, bmplake_day(received_at) AS date FROM read_parquet(
            flatten(getvariable('bmplake_index').bundles.apply(lambda b: range(16).apply(lambda n: printf('%s%x.parquet', b, n)))),
            schema = map_concat(MAP {
                'router': {name: 'router', type: 'VARCHAR', default_value: NULL},
                'instance': {name: 'instance', type: 'VARCHAR', default_value: NULL}
            }, getvariable('bmplake_columns_routes')),
            hive_partitioning = false,
            filename = true
        ) $$)
    )))
    SELECT router, instance, date, * EXCLUDE (router, instance, date, filename)
    WHERE prefix_addr = address AND (filename IS NULL OR filename[-9] = sha256(address)[1]);
