
SET VARIABLE bmplake_has_{table} = false;
CREATE OR REPLACE VIEW {table} AS FROM query(CASE WHEN getvariable('bmplake_has_{table}') THEN $$
    SELECT router, instance, date, * EXCLUDE (router, instance, date)
    FROM read_parquet(
        bmplake_files('{table}'),
        hive_partitioning = true,
        hive_types = {router: 'VARCHAR', instance: 'VARCHAR', date: 'DATE'}
    )
$$ ELSE $$
    SELECT
        NULL::VARCHAR AS router,
        NULL::VARCHAR AS instance,
        NULL::DATE AS date,
        {columns}
    LIMIT 0
$$ END);
