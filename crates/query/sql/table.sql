SET VARIABLE bmplake_no_{table} = NOT EXISTS (FROM glob(bmplake_files('{table}')));
CREATE OR REPLACE VIEW {table} AS FROM query(CASE WHEN getvariable('bmplake_no_{table}') THEN 'FROM bmplake_empty_{table}()' ELSE $$
    SELECT router, instance, date, * EXCLUDE (router, instance, date)
    FROM read_parquet(
        bmplake_files('{table}'),
        hive_partitioning = true,
        hive_types = {router: 'VARCHAR', instance: 'VARCHAR', date: 'DATE'}
    )
$$ END);
