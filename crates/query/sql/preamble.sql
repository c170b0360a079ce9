-- A view for each table of a bmplake archive. bmplake rewrites this file, so keep your own SQL elsewhere.
--
--   cd archive && duckdb -init views.sql
--
-- From another directory, first run: SET VARIABLE bmplake_archive = '/path/to/archive';

-- DuckDB 1.3 loses rows of these views without an error, and 1.4.0 and 1.4.1 cannot load them.
SET VARIABLE bmplake_version_check = CASE
    WHEN regexp_extract_all(version(), '[0-9]+')[1:3]::INTEGER[] BETWEEN [0, 1] AND [1, 4, 1]
    THEN error('bmplake needs DuckDB 1.4.2 or later, and this is ' || version())
END;

SET TimeZone = 'UTC';

-- From the wrong directory, every table would look empty.
SET VARIABLE bmplake_archive = CASE
    WHEN getvariable('bmplake_archive') IS NOT NULL THEN getvariable('bmplake_archive')
    WHEN EXISTS (FROM glob('views.sql')) THEN '.'
    ELSE error('Start DuckDB in the archive''s directory, or set the variable bmplake_archive to it')
END;

