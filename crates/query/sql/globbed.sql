-- How the views find the archive's files by themselves, anew for each query.

CREATE OR REPLACE MACRO bmplake_root() AS coalesce(getvariable('bmplake_archive'), '.');
CREATE OR REPLACE MACRO bmplake_files(dataset) AS bmplake_root() || '/' || dataset || if(dataset = 'roas', '/*', '/*/*/*') || '/*.parquet';
CREATE OR REPLACE MACRO bmplake_paths(dataset) AS TABLE FROM glob(bmplake_files(dataset));

CREATE OR REPLACE MACRO bmplake_cut_off() AS (
    SELECT max(try_cast(right(file, 10) AS DATE)) FROM glob(bmplake_root() || '/retention/kept-from=*')
);

CREATE OR REPLACE MACRO bmplake_bundle_members() AS TABLE
    SELECT filename[:-11] AS bundle, unnest(string_split(rtrim(content, chr(10)), chr(10))) AS path
    FROM read_text(bmplake_root() || '/prefix_index/*/covers.txt');

-- The open sessions of collectors whose data is overdue. The records are read without the JSON extension.
CREATE OR REPLACE MACRO bmplake_abandoned() AS TABLE
    SELECT
        unnest(regexp_extract_all(content, '"([0-9a-f-]{36})"', 1)) AS session_id,
        make_timestamptz(regexp_extract(content, '"complete_until":(\d+)', 1)::BIGINT) AS complete_until
    FROM read_text(bmplake_root() || '/collectors/*.json')
    WHERE try_cast(regexp_extract(content, '"overdue_at":(\d+)', 1) AS BIGINT) < epoch_us(now());

-- The time of the last message of each session in the relation that `wanted` names.
CREATE OR REPLACE MACRO bmplake_last_heard(wanted) AS TABLE
    SELECT session_id, max(received_at) AS heard_at
    FROM messages SEMI JOIN query_table(wanted) USING (router, session_id)
    WHERE version IS NOT NULL
    GROUP BY session_id;
