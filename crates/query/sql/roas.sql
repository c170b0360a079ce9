SET VARIABLE bmplake_has_roas = false;
SET VARIABLE bmplake_columns_roas = MAP {
    {schema}
};
CREATE OR REPLACE VIEW roas AS FROM query(CASE
    WHEN NOT getvariable('bmplake_has_roas') THEN $$ SELECT NULL::DATE AS date, {columns} LIMIT 0 $$
    WHEN version() >= 'v2' THEN $$
        SELECT date, * EXCLUDE (date)
        FROM read_parquet(
            bmplake_files('roas'), schema = getvariable('bmplake_columns_roas'),
            hive_partitioning = true, hive_types = struct_pack(date := 'DATE')
        )
    $$
    ELSE $$
        SELECT string_split(filename, '/')[-2][6:]::DATE AS date, * EXCLUDE (filename)
        FROM read_parquet(bmplake_files('roas'), schema = getvariable('bmplake_columns_roas'), hive_partitioning = false, filename = true)
    $$
END);
