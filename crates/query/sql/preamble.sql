-- A view for each table of a bmplake archive. bmplake rewrites this file, so keep your own SQL elsewhere.
--
--   cd archive && duckdb -init views.sql
--
-- From another directory, first run: SET VARIABLE bmplake_archive = '/path/to/archive';

SET TimeZone = 'UTC';

-- From the wrong directory, every table would look empty.
SET VARIABLE bmplake_archive = CASE
    WHEN getvariable('bmplake_archive') IS NOT NULL THEN getvariable('bmplake_archive')
    WHEN EXISTS (FROM glob('views.sql')) THEN '.'
    ELSE error('Start DuckDB in the archive''s directory, or set the variable bmplake_archive to it')
END;

