//! Answers as Arrow IPC streams.

use std::io;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, DurationMicrosecondType, Int64Type};
use arrow_ipc::reader::StreamReader;
use arrow_schema::{DataType, SchemaRef, TimeUnit};
use bmplake_query::{Database, Error};
use bmplake_wire::encode::Peer;

use crate::harness::{Archive, PREFIX, announce, archived, monitor, peer_up};

const WHOLE: DataType = DataType::Decimal128(38, 0);

#[track_caller]
fn answer(archive: &Archive, script: &str) -> (SchemaRef, Vec<RecordBatch>) {
    let mut stream = Vec::new();
    Database::open(archive.path()).unwrap().query_arrow(script, &mut stream).unwrap();
    let reader = StreamReader::try_new(&stream[..], None).unwrap();
    (reader.schema(), reader.map(Result::unwrap).collect())
}

#[test]
fn types_are_kept_and_an_empty_answer_has_them_too() {
    let columns = [
        ("sum(9007199254740993)", WHOLE),
        ("INTERVAL '1 day 1 microsecond'", DataType::Duration(TimeUnit::Microsecond)),
        ("7::UHUGEINT", WHOLE),
        ("7::UTINYINT", DataType::UInt8),
        ("'nan'::DOUBLE", DataType::Float64),
        ("now()", DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))),
        ("DATE '2025-03-01'", DataType::Date32),
        ("'\\xff'::BLOB", DataType::Binary),
        ("uuid()", DataType::Utf8),
        ("'a'::ENUM('a', 'HUGEINT)')", DataType::Utf8),
        ("NULL", DataType::Int32),
    ];
    let query = format!("SELECT {}", columns.each_ref().map(|(value, _)| *value).join(", "));
    let archive = Archive::new();
    let (schema, batches) = answer(&archive, &query);
    for (field, (value, kind)) in schema.fields().iter().zip(&columns) {
        assert_eq!(field.data_type(), kind, "{value}");
    }
    assert_eq!(batches[0].column(0).as_primitive::<Decimal128Type>().value(0), 9_007_199_254_740_993);
    assert_eq!(batches[0].column(1).as_primitive::<DurationMicrosecondType>().value(0), 86_400_000_001);
    assert_eq!(answer(&archive, &format!("{query} LIMIT 0")), (schema, Vec::new()));
}

#[test]
fn sums_stay_whole_within_lists_and_structs_of_any_name() {
    let query = r#"SELECT {HUGEINT: [sum(1)], 'a HUGEINT, ''b': sum(2)} AS "a ""b", 1 AS c, 2 AS c"#;
    let (schema, batches) = answer(&Archive::new(), query);
    assert_eq!(schema.fields().iter().map(|field| field.name()).collect::<Vec<_>>(), ["a \"b", "c", "c_1"]);
    let fields = batches[0].column(0).as_struct();
    assert_eq!(fields["HUGEINT"].as_list::<i32>().value_type(), WHOLE);
    assert_eq!(fields["a HUGEINT, 'b"].data_type(), &WHOLE);
}

#[test]
fn a_long_answer_comes_in_order_after_the_earlier_statements_ran_once() {
    let archive = Archive::new();
    let script = "CREATE TABLE t AS FROM range(300_000); FROM t ORDER BY range DESC; -- the end";
    let (_, batches) = answer(&archive, script);
    let numbers = batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values());
    assert!(batches.len() > 1 && numbers.copied().eq((0..300_000).rev()));
}

#[test]
fn the_archives_views_are_there() {
    let peer = Peer::default();
    let archive = archived(&[peer_up(&peer), monitor(&peer, &announce(PREFIX))]);
    assert_eq!(answer(&archive, "FROM rib").1[0]["prefix"].as_string::<i32>().value(0), PREFIX);
}

#[test]
fn a_failed_query_writes_nothing_and_a_closed_output_says_so() {
    let archive = Archive::new();
    let database = Database::open(archive.path()).unwrap();
    for (sql, complaint) in [
        ("SELECT (1", "syntax error"),
        ("SELECT 'open", "unterminated"),
        ("SELECT error('first'); SELECT 1", "first"),
        ("SELECT if(range = 500000, error('late'), 1) FROM range(500001)", "late"),
    ] {
        let mut stream = Vec::new();
        let error = database.query_arrow(sql, &mut stream).unwrap_err().to_string();
        assert!(
            error.contains(complaint) && !error.contains("/dev/stdout") && stream.is_empty(),
            "{sql}: {error}"
        );
    }
    let (_, mut closed) = io::pipe().unwrap();
    let error = database.query_arrow("SELECT 1", &mut closed).unwrap_err();
    assert!(matches!(error, Error::Answer(error) if error.kind() == io::ErrorKind::BrokenPipe));
}

#[test]
fn a_question_gives_the_stream_of_its_macro_even_without_rows() {
    let peer = Peer::default();
    let archive = archived(&[peer_up(&peer), monitor(&peer, &announce(PREFIX))]);
    let stream = |words: &[&str]| {
        let output =
            archive.command(words[0]).args(&words[1..]).args(["--format", "arrow"]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let reader = StreamReader::try_new(io::Cursor::new(output.stdout), None).unwrap();
        (reader.schema(), Vec::from_iter(reader.map(Result::unwrap)))
    };
    let ((schema, native), (_, by_sql)) = (stream(&["rib", "--all-columns"]), stream(&["query", "FROM rib"]));
    assert_eq!(native[0]["prefix"].as_string::<i32>().value(0), PREFIX);
    let cells = |batch: &RecordBatch, name: &str| {
        batch[name].as_list_opt::<i32>().map_or(batch[name].clone(), |list| list.values().clone())
    };
    for name in
        ["router", "date", "received_at", "seq", "prefix_addr", "prefix_len", "as_path", "med", "live"]
    {
        assert_eq!(&cells(&native[0], name), &cells(&by_sql[0], name), "{name}");
    }
    assert_eq!(stream(&["rib", "203.0.113.0/24", "--all-columns"]), (schema, Vec::new()));
}
