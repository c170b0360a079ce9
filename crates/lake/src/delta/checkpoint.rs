//! A version's whole state as one Parquet file, so that a reader replays few commits.

use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, RecordBatch, StringArray, StructArray};
use arrow_json::{LineDelimitedWriter, ReaderBuilder};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use super::actions::{Action, Add, Remove, StoredAdd, TAG, Transaction, unescape};
use super::state::State;

const BATCH_ROWS: usize = 8192;
const OTHER_ACTIONS: [&str; 4] = ["protocol", "metaData", "txn", "remove"];
const OF_ADD: [&str; 5] = ["add.path", "add.size", "add.modificationTime", "add.stats", "add.tags"];

fn schema() -> SchemaRef {
    use DataType::{Boolean, Int32, Int64, Utf8};
    let field = |name: &str, kind| Field::new(name, kind, true);
    let texts = |name| {
        Field::new_map(name, "key_value", Field::new("key", Utf8, false), field("value", Utf8), false, true)
    };
    let record = |name, fields: Vec<Field>| Field::new_struct(name, fields, true);
    let file = || {
        vec![
            field("path", Utf8),
            texts("partitionValues"),
            field("size", Int64),
            field("dataChange", Boolean),
        ]
    };
    let of_add = vec![field("modificationTime", Int64), field("stats", Utf8), texts("tags")];
    let of_remove = vec![field("deletionTimestamp", Int64), field("extendedFileMetadata", Boolean)];
    let of_metadata = vec![
        field("id", Utf8),
        field("name", Utf8),
        field("description", Utf8),
        record("format", vec![field("provider", Utf8), texts("options")]),
        field("schemaString", Utf8),
        Field::new_list("partitionColumns", field("element", Utf8), true),
        texts("configuration"),
        field("createdTime", Int64),
    ];
    Arc::new(Schema::new(vec![
        record("protocol", vec![field("minReaderVersion", Int32), field("minWriterVersion", Int32)]),
        record("metaData", of_metadata),
        record("txn", vec![field("appId", Utf8), field("version", Int64), field("lastUpdated", Int64)]),
        record("remove", [file(), of_remove].concat()),
        record("add", [file(), of_add].concat()),
    ]))
}

/// Also returns its number of actions.
pub(super) fn write(state: &State) -> Result<(Bytes, usize)> {
    let head = [
        Action { protocol: state.protocol, ..Action::default() },
        Action { meta_data: state.metadata.clone(), ..Action::default() },
    ];
    let transactions = state.transactions.iter().map(|(app_id, &version)| Action {
        txn: Some(Transaction { app_id: app_id.clone(), version }),
        ..Action::default()
    });
    let mut seen = std::collections::BTreeSet::new();
    let tombstones = state.tombstones.iter().rev();
    let tombstones =
        tombstones.filter(|own| state.get(&unescape(&own.path)).is_none() && seen.insert(&own.path));
    let removes = Vec::from_iter(tombstones).into_iter().rev().map(|own| Action {
        remove: Some(Remove { data_change: false, ..own.clone() }),
        ..Action::default()
    });
    let adds = state
        .files
        .iter()
        .map(|(key, add)| Action { add: Some(StoredAdd::of(key, add, false)), ..Action::default() });
    let mut actions = head.into_iter().chain(transactions).chain(removes).chain(adds);

    let properties = WriterProperties::builder().set_compression(Compression::ZSTD(ZstdLevel::default()));
    let mut writer = ArrowWriter::try_new(Vec::new(), schema(), Some(properties.build()))?;
    let (mut decoder, mut count) =
        (ReaderBuilder::new(schema()).with_batch_size(BATCH_ROWS).build_decoder()?, 0);
    loop {
        let mut lines = Vec::new();
        actions
            .by_ref()
            .take(BATCH_ROWS)
            .try_for_each(|action| serde_json::to_writer(&mut lines, &action))?;
        decoder.decode(&lines)?;
        let Some(batch) = decoder.flush()? else { return Ok((writer.into_inner()?.into(), count)) };
        count += batch.num_rows();
        writer.write(&batch)?;
    }
}

pub(super) fn read(bytes: Bytes, version: u64) -> Result<State> {
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options)?;
    let columns = ProjectionMask::columns(reader.parquet_schema(), OTHER_ACTIONS.into_iter().chain(OF_ADD));
    let (mut state, mut files) = (State { version: Some(version), ..State::default() }, Vec::new());
    for batch in reader.with_projection(columns).with_batch_size(BATCH_ROWS).build()? {
        let mut batch = batch?;
        let adds = batch.remove_column(batch.schema().index_of("add")?);
        adds.as_struct_opt()
            .and_then(|adds| read_adds(adds, &mut files))
            .context("its files have other columns")?;
        read_others(&batch, &mut state)?;
    }
    state.files = files.into_iter().collect();
    Ok(state)
}

/// They are nearly all the rows, so they do not go through JSON.
fn read_adds(adds: &StructArray, files: &mut Vec<(Arc<str>, Arc<Add>)>) -> Option<()> {
    let texts = |name| adds.column_by_name(name)?.as_string_opt::<i32>();
    let numbers = |name| adds.column_by_name(name)?.as_primitive_opt::<Int64Type>();
    let text = |texts: &StringArray, row| texts.is_valid(row).then(|| Box::<str>::from(texts.value(row)));
    let (paths, stats, sizes, times) =
        (texts("path")?, texts("stats"), numbers("size")?, numbers("modificationTime")?);
    let tags = adds.column_by_name("tags").and_then(|tags| tags.as_map_opt());
    let tag = |row: usize| {
        let (tags, ends) = (tags?, tags?.value_offsets());
        let names = tags.keys().as_string_opt::<i32>()?;
        let place = (ends[row] as usize..ends[row + 1] as usize).find(|&at| names.value(at) == TAG)?;
        text(tags.values().as_string_opt()?, place)
    };
    for row in (0..adds.len()).filter(|&row| adds.is_valid(row)) {
        let (size, stats) = (sizes.value(row).try_into().ok()?, stats.and_then(|stats| text(stats, row)));
        let add = Add { size, modified: times.value(row), stats, tag: tag(row) };
        files.push((unescape(paths.value(row)).into(), add.into()));
    }
    Some(())
}

fn read_others(batch: &RecordBatch, state: &mut State) -> Result<()> {
    let has_action = |&row: &usize| batch.columns().iter().any(|column| column.is_valid(row));
    let mut rows = (0..batch.num_rows()).filter(has_action);
    let Some(first) = rows.next() else { return Ok(()) };
    let mut writer = LineDelimitedWriter::new(Vec::new());
    writer.write(&batch.slice(first, rows.next_back().unwrap_or(first) + 1 - first))?;
    writer.finish()?;
    for action in serde_json::Deserializer::from_slice(&writer.into_inner()).into_iter() {
        state.apply(action?);
    }
    Ok(())
}
