//! A table's columns in Delta's spelling, and how later ones are added.

use anyhow::{Context, Result, ensure};
use arrow_schema::{DataType, Field};
use serde_json::{Value, json};
use uuid::Uuid;

use super::actions::Metadata;

pub struct Shape {
    /// The partition columns come first.
    pub fields: Vec<Field>,
    pub partition_columns: usize,
}

impl Shape {
    /// What to commit so that a table has all these columns, if it lacks any. Its others stay.
    pub(super) fn grow(&self, present: Option<&Metadata>, now: i64) -> Result<Option<Metadata>> {
        let partition_columns =
            Vec::from_iter(self.fields[..self.partition_columns].iter().map(|own| own.name().clone()));
        let mut metadata = present.cloned().unwrap_or_else(|| Metadata {
            id: Uuid::now_v7().to_string(),
            name: None,
            description: None,
            format: json!({ "provider": "parquet", "options": {} }),
            schema_string: json!({ "type": "struct", "fields": [] }).to_string(),
            partition_columns: partition_columns.clone(),
            configuration: Default::default(),
            created_time: Some(now),
        });
        ensure!(metadata.partition_columns == partition_columns, "it is partitioned otherwise");
        let mut schema: Value = serde_json::from_str(&metadata.schema_string)?;
        let fields = schema.get_mut("fields").and_then(Value::as_array_mut).context("it has no columns")?;
        let before = fields.len();
        for own in &self.fields {
            let wanted = field(own)?;
            match fields.iter().find(|other| other["name"] == wanted["name"]) {
                Some(other) => {
                    ensure!(other["type"] == wanted["type"], "its {} has another type", own.name())
                }
                None => fields.push(wanted),
            }
        }
        let has_grown = fields.len() > before;
        metadata.schema_string = schema.to_string();
        Ok(has_grown.then_some(metadata))
    }
}

/// Every column may be NULL, as it is in a file that lacks it.
fn field(field: &Field) -> Result<Value> {
    Ok(json!({ "name": field.name(), "type": kind(field.data_type())?, "nullable": true, "metadata": {} }))
}

fn kind(data_type: &DataType) -> Result<Value> {
    Ok(match data_type {
        DataType::Boolean => "boolean".into(),
        DataType::Int32 => "integer".into(),
        DataType::Int64 => "long".into(),
        DataType::Date32 => "date".into(),
        DataType::Timestamp(_, Some(_)) => "timestamp".into(),
        DataType::Binary => "binary".into(),
        DataType::Utf8 => "string".into(),
        DataType::List(item) => {
            json!({ "type": "array", "elementType": kind(item.data_type())?, "containsNull": true })
        }
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|own| field(own)).collect::<Result<Vec<_>>>()?;
            json!({ "type": "struct", "fields": fields })
        }
        other => anyhow::bail!("Delta has no type for {other}"),
    })
}
