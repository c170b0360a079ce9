-- In place of globbed.sql: one version of the catalog, which bmplake has put into variables.

SET VARIABLE bmplake_is_pinned = true;
CREATE OR REPLACE MACRO bmplake_files(dataset) AS getvariable('bmplake_files_' || dataset)::VARCHAR[];
CREATE OR REPLACE MACRO bmplake_paths(dataset) AS TABLE SELECT unnest(bmplake_files(dataset)) AS file;
CREATE OR REPLACE MACRO bmplake_cut_off() AS getvariable('bmplake_pinned_cut_off')::DATE;

CREATE OR REPLACE MACRO bmplake_bundle_members() AS TABLE
    SELECT unnest(getvariable('bmplake_bundles')::VARCHAR[]) AS bundle, unnest(getvariable('bmplake_members')::VARCHAR[]) AS path;

CREATE OR REPLACE MACRO bmplake_abandoned() AS TABLE
    SELECT
        unnest(getvariable('bmplake_abandoned_sessions')::VARCHAR[]) AS session_id,
        make_timestamptz(unnest(getvariable('bmplake_abandoned_at')::BIGINT[])) AS complete_until;

CREATE OR REPLACE MACRO bmplake_last_heard(wanted) AS TABLE
    SELECT
        unnest(getvariable('bmplake_heard_sessions')::VARCHAR[]) AS session_id,
        make_timestamptz(unnest(getvariable('bmplake_heard_at')::BIGINT[])) AS heard_at;
