-- The tables of a bmplake archive for Apache Spark. First run, for example:
--
--   SET archive = s3a://bucket/prefix
--
-- The partition columns are declared, so that a router named 007 stays text. Spark decodes a directory's name
-- as Latin-1, which each table's second view puts right.

SET TIME ZONE 'UTC';

CREATE OR REPLACE TEMPORARY VIEW routes_files (
    `session_id` STRING,
    `seq` BIGINT,
    `received_at` TIMESTAMP,
    `peer_type` STRING,
    `peer_rd` STRING,
    `peer_address` STRING,
    `peer_interface` BIGINT,
    `peer_asn` BIGINT,
    `peer_bgp_id` STRING,
    `router_time` TIMESTAMP,
    `attribution` STRING,
    `vrf` STRING,
    `nlri_index` INTEGER,
    `action` STRING,
    `rib` STRING,
    `afi` INTEGER,
    `safi` INTEGER,
    `rd` STRING,
    `path_id` BIGINT,
    `labels` ARRAY<INTEGER>,
    `prefix` STRING,
    `prefix_addr` BINARY,
    `prefix_len` INTEGER,
    `nlri` STRING,
    `nlri_detail` STRING,
    `next_hop` STRING,
    `next_hop_link_local` STRING,
    `as_path` ARRAY<BIGINT>,
    `as_path_text` STRING,
    `origin_asn` BIGINT,
    `origin` STRING,
    `med` BIGINT,
    `local_pref` BIGINT,
    `atomic_aggregate` BOOLEAN,
    `aggregator` STRING,
    `originator_id` STRING,
    `cluster_list` ARRAY<STRING>,
    `otc` BIGINT,
    `aigp` BIGINT,
    `srv6_sid` STRING,
    `communities` ARRAY<STRING>,
    `ext_communities` ARRAY<STRING>,
    `large_communities` ARRAY<STRING>,
    `other_attributes` ARRAY<STRUCT<`type`: INTEGER, `flags`: INTEGER, `value`: BINARY>>,
    `other_tlvs` ARRAY<STRUCT<`type`: INTEGER, `enterprise`: BIGINT, `value`: BINARY>>,
    `path_status` BIGINT,
    `path_status_reason` INTEGER,
    `rx_peer_kind` STRING,
    `rx_peer_address` STRING,
    `rx_peer_interface` STRING,
    `origin_vrf` STRING,
    `previous_vrf` STRING,
    `previous_vrf_sequence` ARRAY<STRING>,
    `adj_rib_in_time` TIMESTAMP,
    `loc_rib_time` TIMESTAMP,
    `adj_rib_out_time` TIMESTAMP,
    `peer_rd_type` INTEGER,
    `rd_type` INTEGER,
    `treat_as_withdraw` BOOLEAN,
    router STRING,
    instance STRING,
    date DATE
) USING parquet OPTIONS (path '${archive}/routes', pathGlobFilter '*.parquet');

CREATE OR REPLACE TEMPORARY VIEW routes AS SELECT
    CAST(encode(router, 'ISO-8859-1') AS STRING) AS router,
    CAST(encode(instance, 'ISO-8859-1') AS STRING) AS instance,
    date,
    * EXCEPT (router, instance, date)
FROM routes_files;

CREATE OR REPLACE TEMPORARY VIEW peers_files (
    `session_id` STRING,
    `seq` BIGINT,
    `received_at` TIMESTAMP,
    `peer_type` STRING,
    `peer_rd` STRING,
    `peer_address` STRING,
    `peer_interface` BIGINT,
    `peer_asn` BIGINT,
    `peer_bgp_id` STRING,
    `router_time` TIMESTAMP,
    `attribution` STRING,
    `vrf` STRING,
    `event` STRING,
    `filtered` BOOLEAN,
    `local_address` STRING,
    `local_port` INTEGER,
    `remote_port` INTEGER,
    `sent_asn` BIGINT,
    `sent_bgp_id` STRING,
    `sent_hold_time` INTEGER,
    `sent_capabilities` ARRAY<STRUCT<`code`: INTEGER, `name`: STRING, `value`: BINARY>>,
    `received_asn` BIGINT,
    `received_bgp_id` STRING,
    `received_hold_time` INTEGER,
    `received_capabilities` ARRAY<STRUCT<`code`: INTEGER, `name`: STRING, `value`: BINARY>>,
    `add_path` ARRAY<STRUCT<`afi`: INTEGER, `safi`: INTEGER, `direction`: STRING>>,
    `admin_labels` ARRAY<STRING>,
    `strings` ARRAY<STRING>,
    `down_reason` STRING,
    `down_reason_code` INTEGER,
    `fsm_event` INTEGER,
    `notification_code` INTEGER,
    `notification_subcode` INTEGER,
    `notification_code_name` STRING,
    `notification_subcode_name` STRING,
    `notification_data` BINARY,
    `shutdown_message` STRING,
    `other_tlvs` ARRAY<STRUCT<`type`: INTEGER, `enterprise`: BIGINT, `value`: BINARY>>,
    `peer_rd_type` INTEGER,
    router STRING,
    instance STRING,
    date DATE
) USING parquet OPTIONS (path '${archive}/peers', pathGlobFilter '*.parquet');

CREATE OR REPLACE TEMPORARY VIEW peers AS SELECT
    CAST(encode(router, 'ISO-8859-1') AS STRING) AS router,
    CAST(encode(instance, 'ISO-8859-1') AS STRING) AS instance,
    date,
    * EXCEPT (router, instance, date)
FROM peers_files;

CREATE OR REPLACE TEMPORARY VIEW stats_files (
    `session_id` STRING,
    `seq` BIGINT,
    `received_at` TIMESTAMP,
    `peer_type` STRING,
    `peer_rd` STRING,
    `peer_address` STRING,
    `peer_interface` BIGINT,
    `peer_asn` BIGINT,
    `peer_bgp_id` STRING,
    `router_time` TIMESTAMP,
    `attribution` STRING,
    `vrf` STRING,
    `stat_type` INTEGER,
    `stat_enterprise` BIGINT,
    `stat_name` STRING,
    `rib` STRING,
    `afi` INTEGER,
    `safi` INTEGER,
    `value` BIGINT,
    `data` BINARY,
    `peer_rd_type` INTEGER,
    router STRING,
    instance STRING,
    date DATE
) USING parquet OPTIONS (path '${archive}/stats', pathGlobFilter '*.parquet');

CREATE OR REPLACE TEMPORARY VIEW stats AS SELECT
    CAST(encode(router, 'ISO-8859-1') AS STRING) AS router,
    CAST(encode(instance, 'ISO-8859-1') AS STRING) AS instance,
    date,
    * EXCEPT (router, instance, date)
FROM stats_files;

CREATE OR REPLACE TEMPORARY VIEW sessions_files (
    `session_id` STRING,
    `seq` BIGINT,
    `received_at` TIMESTAMP,
    `event` STRING,
    `source_address` STRING,
    `source_port` INTEGER,
    `collector` STRING,
    `sys_name` STRING,
    `sys_descr` STRING,
    `strings` ARRAY<STRING>,
    `reason` STRING,
    `reason_code` INTEGER,
    `other_tlvs` ARRAY<STRUCT<`type`: INTEGER, `enterprise`: BIGINT, `value`: BINARY>>,
    `last_message_at` TIMESTAMP,
    router STRING,
    instance STRING,
    date DATE
) USING parquet OPTIONS (path '${archive}/sessions', pathGlobFilter '*.parquet');

CREATE OR REPLACE TEMPORARY VIEW sessions AS SELECT
    CAST(encode(router, 'ISO-8859-1') AS STRING) AS router,
    CAST(encode(instance, 'ISO-8859-1') AS STRING) AS instance,
    date,
    * EXCEPT (router, instance, date)
FROM sessions_files;

CREATE OR REPLACE TEMPORARY VIEW messages_files (
    `session_id` STRING,
    `seq` BIGINT,
    `received_at` TIMESTAMP,
    `version` INTEGER,
    `type` INTEGER,
    `type_name` STRING,
    `length` BIGINT,
    `raw` BINARY,
    `error` STRING,
    `warnings` ARRAY<STRING>,
    `tlv_revision` INTEGER,
    `sequence` BIGINT,
    `extended_flags` BINARY,
    `trigger_time` TIMESTAMP,
    `export_time` TIMESTAMP,
    `mirrored_type` STRING,
    `mirror_information` STRING,
    `other_tlvs` ARRAY<STRUCT<`type`: INTEGER, `enterprise`: BIGINT, `value`: BINARY>>,
    router STRING,
    instance STRING,
    date DATE
) USING parquet OPTIONS (path '${archive}/messages', pathGlobFilter '*.parquet');

CREATE OR REPLACE TEMPORARY VIEW messages AS SELECT
    CAST(encode(router, 'ISO-8859-1') AS STRING) AS router,
    CAST(encode(instance, 'ISO-8859-1') AS STRING) AS instance,
    date,
    * EXCEPT (router, instance, date)
FROM messages_files;

-- How far each collector's data is complete. Spark refuses a path that matches nothing, and an archive that was only
-- imported into has no `collectors`. So the path also names `sessions`, which holds no JSON.
CREATE OR REPLACE TEMPORARY VIEW collectors (
    version INTEGER,
    complete_until BIGINT,
    overdue_at BIGINT,
    sessions ARRAY<STRING>
) USING json OPTIONS (path '${archive}/{collectors,sessions}', pathGlobFilter '*.json', recursiveFileLookup 'true');
