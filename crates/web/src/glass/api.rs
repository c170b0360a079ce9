//! `/api/v1/{topic}`: one page of an answer with its SQL, or a download.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use bmplake_query::glass::{Parameters, Topic};
use bmplake_query::output;
use bmplake_query::{Answer, Error};
use serde_json::{Map, Value, json};

use super::state::GlassState;

const PAGE_ROWS: u64 = 100;
const MOST_PAGE_ROWS: u64 = 1_000;
/// A download is built in memory.
const MOST_DOWNLOAD_ROWS: u64 = 100_000;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Json,
}

pub(super) struct ApiError(StatusCode, String);

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

fn bad(why: impl ToString) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, why.to_string())
}

fn failed(error: impl Into<anyhow::Error>) -> ApiError {
    let error = error.into();
    let status = match error.downcast_ref() {
        Some(Error::TimedOut(_)) => StatusCode::GATEWAY_TIMEOUT,
        Some(Error::Unknown { .. } | Error::Removed(_)) => StatusCode::BAD_REQUEST,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    ApiError(status, format!("{error:#}"))
}

pub(super) async fn answer(
    State(glass): State<Arc<GlassState>>,
    Path(name): Path<String>,
    Query(mut given): Query<BTreeMap<String, String>>,
) -> Result<Response, ApiError> {
    let topic: Topic = serde_json::from_value(json!(name))
        .map_err(|error| ApiError(StatusCode::NOT_FOUND, error.to_string()))?;
    given.retain(|_, value| !value.is_empty());
    let format = match given.remove("format").as_deref() {
        None => None,
        Some("csv") => Some(Format::Csv),
        Some("json") => Some(Format::Json),
        Some(_) => return Err(bad("format: expected csv or json")),
    };
    let mut number = |key| {
        given
            .remove(key)
            .map(|text| text.parse::<u64>().map_err(|_| bad(format!("{key}: expected a number"))))
            .transpose()
    };
    let (offset, limit) = (number("offset")?.unwrap_or(0), number("limit")?);
    let limit = if format.is_none() { Some(limit.unwrap_or(PAGE_ROWS).min(MOST_PAGE_ROWS)) } else { limit };
    let parameters: Parameters = serde_json::from_value(json!(given)).map_err(bad)?;
    // One more row tells whether there is another page, or a download would be cut.
    let fetched = limit.map_or(u64::MAX, |limit| limit.saturating_add(format.is_none().into()));
    let select =
        parameters.select(topic, offset, fetched.min(MOST_DOWNLOAD_ROWS + 1), &glass.recent).map_err(bad)?;
    let (notes, select) =
        if format.is_none() { parameters.noted(topic, select).map_err(bad)? } else { (None, select) };

    let busy = || ApiError(StatusCode::SERVICE_UNAVAILABLE, "too many queries are waiting; try again".into());
    let _admitted = glass.admitted.try_acquire().map_err(|_| busy())?;
    let turn = glass.running.clone().acquire_owned().await.map_err(|_| busy())?;
    let glass = glass.clone();
    let work = move || {
        // It is held until the answer is whole, even if the client has left.
        let _turn = turn;
        let sql = select.sql();
        let rows = glass.engine.answer(select).map_err(failed)?;
        match format {
            None => {
                let (rows, more) = page(rows, fetched - 1)?;
                let is_empty = rows.is_empty() && !more && offset == 0;
                let notes = notes.map_or_else(Vec::new, |notes| notes.sentences(&glass.engine, is_empty));
                Ok(Json(json!({ "sql": sql, "rows": rows, "more": more, "notes": notes })).into_response())
            }
            Some(format) => download(rows, &name, format),
        }
    };
    tokio::task::spawn_blocking(work).await.map_err(failed)?
}

fn as_json(answer: Answer) -> (Vec<String>, impl Iterator<Item = Result<Vec<Value>, Error>>) {
    let fields = answer.fields().to_vec();
    (output::column_names(&fields), answer.map(move |row| Ok(output::row_to_json(row?, &fields))))
}

/// The rows, and whether there are more.
fn page(answer: Answer, limit: u64) -> Result<(Vec<Map<String, Value>>, bool), ApiError> {
    let (columns, rows) = as_json(answer);
    let objects = rows.map(|row| Ok(columns.iter().cloned().zip(row.map_err(failed)?).collect()));
    let mut rows: Vec<Map<String, Value>> = objects.collect::<Result<_, _>>()?;
    let more = rows.len() as u64 > limit;
    rows.truncate(limit as usize);
    Ok((rows, more))
}

fn download(answer: Answer, name: &str, format: Format) -> Result<Response, ApiError> {
    let ((columns, rows), mut body, mut count) = (as_json(answer), Vec::new(), 0);
    let rows = rows.inspect(|_| count += 1);
    let written = match format {
        Format::Csv => output::csv::write(&columns, rows, &mut body),
        Format::Json => output::json::write(&columns, rows, &mut body),
    };
    written.map_err(failed)?;
    if count > MOST_DOWNLOAD_ROWS {
        return Err(bad(format!(
            "a download has at most {MOST_DOWNLOAD_ROWS} rows: narrow it, give limit and offset, or use `bmplake query`"
        )));
    }
    let (kind, extension) =
        if format == Format::Csv { ("text/csv; charset=utf-8", "csv") } else { ("application/json", "json") };
    let disposition = format!("attachment; filename=\"bmplake-{name}.{extension}\"");
    Ok(([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &disposition)], body).into_response())
}
