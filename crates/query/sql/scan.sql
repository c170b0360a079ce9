-- The SQL that reads `files` with the columns of a table. A column that a file lacks is NULL.
-- Before version 2, DuckDB takes no partitions from the path where it is given the columns.
CREATE OR REPLACE MACRO bmplake_scan(files, dataset) AS format(
    if(version() >= 'v2', $$
        SELECT router, instance, date, * EXCLUDE (router, instance, date)
        FROM read_parquet(
            {}, schema = getvariable('bmplake_columns_{}'),
            hive_partitioning = true, hive_types = struct_pack(router := 'VARCHAR', instance := 'VARCHAR', date := 'DATE')
        )
    $$, $$
        SELECT
            url_decode(string_split(filename, '/')[-4][8:]) AS router,
            url_decode(string_split(filename, '/')[-3][10:]) AS instance,
            string_split(filename, '/')[-2][6:]::DATE AS date,
            * EXCLUDE (filename)
        FROM read_parquet({}, schema = getvariable('bmplake_columns_{}'), hive_partitioning = false, filename = true)
    $$), files, dataset
);

-- The tables start empty and get their files at the end, since DuckDB lists a table's files for each view or
-- macro that uses it. One without files stays empty, as read_parquet would fail.
