CREATE OR REPLACE MACRO bmplake_empty_{table}() AS TABLE
    SELECT
        NULL::VARCHAR AS router,
        NULL::VARCHAR AS instance,
        NULL::DATE AS date,
        {columns}
    LIMIT 0;
CREATE OR REPLACE VIEW {table} AS FROM bmplake_empty_{table}();
