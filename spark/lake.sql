-- The tables of a bmplake Delta lake for Apache Spark, in place of tables.sql. It needs Delta Lake's jars and
-- session settings, and has NOT been tried, as the checks run without those. First run, for example:
--
--   SET archive = s3a://bucket/prefix

SET TIME ZONE 'UTC';

CREATE OR REPLACE TEMPORARY VIEW routes AS SELECT * FROM delta.`${archive}/routes`;
CREATE OR REPLACE TEMPORARY VIEW peers AS SELECT * FROM delta.`${archive}/peers`;
CREATE OR REPLACE TEMPORARY VIEW stats AS SELECT * FROM delta.`${archive}/stats`;
CREATE OR REPLACE TEMPORARY VIEW sessions AS SELECT * FROM delta.`${archive}/sessions`;
CREATE OR REPLACE TEMPORARY VIEW messages AS SELECT * FROM delta.`${archive}/messages`;

-- How far each collector's data is complete. Spark refuses a path that matches nothing. A lake that was only
-- published to may have no `collectors`: then use, in place of this view,
--
--   SELECT 1 AS version, 0L AS complete_until, 0L AS overdue_at, array('') AS sessions WHERE false
CREATE OR REPLACE TEMPORARY VIEW collectors (
    version INTEGER,
    complete_until BIGINT,
    overdue_at BIGINT,
    sessions ARRAY<STRING>
) USING json OPTIONS (path '${archive}/collectors', pathGlobFilter '*.json');
