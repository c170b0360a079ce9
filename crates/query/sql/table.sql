SET VARIABLE bmplake_has_{table} = false;
SET VARIABLE bmplake_columns_{table} = MAP {
    {schema}
};
CREATE OR REPLACE VIEW {table} AS FROM query(if(
    getvariable('bmplake_has_{table}'),
    bmplake_scan('bmplake_files(''{table}'')', '{table}'),
    $$ SELECT NULL::VARCHAR AS router, NULL::VARCHAR AS instance, NULL::DATE AS date, {columns} LIMIT 0 $$
));
