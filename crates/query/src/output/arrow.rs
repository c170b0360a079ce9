//! An Arrow IPC stream, with the columns' own types.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Date32Array, DurationMicrosecondArray, Int32Array, Int64Array,
    ListArray, RecordBatch, StringArray, StructArray, TimestampMicrosecondArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Field, Schema};
use bmplake_tables::Value;

const BATCH_ROWS: usize = 8192;

pub fn write<E: From<io::Error>>(
    fields: &[Field],
    mut rows: impl Iterator<Item = Result<Vec<Value>, E>>,
    out: &mut impl Write,
) -> Result<(), E> {
    let schema = Arc::new(Schema::new(fields.to_vec()));
    let mut writer = StreamWriter::try_new(out, &schema).map_err(to_io)?;
    while let batch @ [_, ..] = &rows.by_ref().take(BATCH_ROWS).collect::<Result<Vec<_>, E>>()?[..] {
        let column = |(at, field): (usize, &Field)| {
            array(&Vec::from_iter(batch.iter().map(|row| &row[at])), field.data_type())
        };
        let columns = fields.iter().enumerate().map(column).collect::<Result<_, _>>();
        columns
            .and_then(|columns| writer.write(&RecordBatch::try_new(schema.clone(), columns)?))
            .map_err(to_io)?;
    }
    Ok(writer.finish().map_err(to_io)?)
}

/// A closed output must stay known as one.
fn to_io(error: ArrowError) -> io::Error {
    if let ArrowError::IoError(_, error) = error { error } else { io::Error::other(error) }
}

fn array(values: &[&Value], kind: &DataType) -> Result<ArrayRef, ArrowError> {
    let numbers = || values.iter().map(|value| value.number());
    let narrow = || numbers().map(|number| number.map(|number| number as i32));
    let nulls = || Some(NullBuffer::from_iter(values.iter().map(|value| !value.is_null())));
    Ok(match kind {
        DataType::Boolean => Arc::new(BooleanArray::from_iter(
            values.iter().map(|own| (!own.is_null()).then_some(**own == true.into())),
        )),
        DataType::Int32 => Arc::new(Int32Array::from_iter(narrow())),
        DataType::Date32 => Arc::new(Date32Array::from_iter(narrow())),
        DataType::Int64 => Arc::new(Int64Array::from_iter(numbers())),
        DataType::Duration(_) => Arc::new(DurationMicrosecondArray::from_iter(numbers())),
        DataType::Timestamp(_, zone) => {
            Arc::new(TimestampMicrosecondArray::from_iter(numbers()).with_timezone_opt(zone.clone()))
        }
        DataType::Binary => Arc::new(BinaryArray::from_iter(values.iter().map(|own| own.bytes()))),
        DataType::List(item) => {
            let items: Vec<_> = values.iter().flat_map(|value| value.items()).collect();
            let offsets = OffsetBuffer::from_lengths(values.iter().map(|value| value.items().len()));
            Arc::new(ListArray::try_new(item.clone(), offsets, array(&items, item.data_type())?, nulls())?)
        }
        DataType::Struct(fields) => {
            let column =
                |at| Vec::from_iter(values.iter().map(|value| value.items().get(at).unwrap_or(&Value::Null)));
            let columns = fields.iter().enumerate().map(|(at, field)| array(&column(at), field.data_type()));
            Arc::new(StructArray::try_new(fields.clone(), columns.collect::<Result<_, _>>()?, nulls())?)
        }
        _ => Arc::new(StringArray::from_iter(values.iter().map(|value| value.text()))),
    })
}
