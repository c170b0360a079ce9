//! As much of SQL's syntax as it takes to quote a value and to find a script's last statement.

/// The words with which a statement that can stand as a subquery begins.
const QUERY_WORDS: [&str; 11] = [
    "select",
    "from",
    "with",
    "values",
    "table",
    "describe",
    "desc",
    "show",
    "summarize",
    "pivot",
    "unpivot",
];

/// An SQL expression for exactly this text.
pub fn literal(text: &str) -> String {
    let mut quoted = String::from("('");
    for character in text.chars() {
        match character {
            '\'' => quoted.push_str("''"),
            // DuckDB reads its script by lines, as C strings.
            '\0' | '\r' | '\n' => quoted += &format!("' || chr({}) || '", u32::from(character)),
            _ => quoted.push(character),
        }
    }
    quoted + "')"
}

/// Whether the last statement is a query, unlike `COPY`, `CREATE` or `EXPLAIN`.
pub fn returns_rows(script: &str) -> bool {
    let (_, last) = split_last(script);
    let word = last.split(|character: char| !character.is_ascii_alphabetic()).next().unwrap_or_default();
    last.starts_with('(') || QUERY_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// All that comes before the last statement, and that statement without its semicolon.
pub(crate) fn split_last(script: &str) -> (&str, &str) {
    let (mut last, mut within_statement, mut at) = (0..0, false, 0);
    while at < script.len() {
        let token = first_token(&script[at..]);
        if token == ";" {
            within_statement = false;
        } else if !(token.trim().is_empty() || token.starts_with("--") || token.starts_with("/*")) {
            last = if within_statement { last.start } else { at }..at + token.len();
            within_statement = true;
        }
        at += token.len();
    }
    (&script[..last.start], &script[last])
}

/// A comment, a quoted text, a word or one character. What is left open runs to the end.
fn first_token(text: &str) -> &str {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let through = |from: usize, end: &str| text[from..].find(end).map(|at| from + at + end.len());
    let length = match text.as_bytes() {
        [b'-', b'-', ..] => through(2, "\n"),
        [b'/', b'*', ..] => comment_length(text.as_bytes()),
        [b'e' | b'E', b'\'', ..] => escaped_string_length(text.as_bytes()),
        // A doubled quote reads as two texts side by side, which ends in the same place.
        [b'\'' | b'"', ..] => through(1, &text[..1]),
        [b'$', ..] => match text[1..].trim_start_matches(is_word).strip_prefix('$') {
            Some(body) => through(text.len() - body.len(), &text[..text.len() - body.len()]),
            None => Some(1),
        },
        _ if text.starts_with(is_word) => text.find(|character| !is_word(character) && character != '$'),
        _ => text.chars().next().map(char::len_utf8),
    };
    &text[..length.unwrap_or(text.len())]
}

/// Block comments nest.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

fn escaped_string_length(text: &[u8]) -> Option<usize> {
    let mut at = 2;
    loop {
        at += match text.get(at..)? {
            [b'\\', ..] | [b'\'', b'\'', ..] => 2,
            [b'\'', ..] => return Some(at + 1),
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_in_a_text_or_comment_ends_no_statement() {
        for last in [
            "SELECT ';', 'it''s;', \";\"",
            "SELECT $$;$$, $tag$ $$; $tag$, $1",
            r"SELECT e'\';''\';', 'é\', ';'",
            "SELECT /* ; /* ; */ ; */ 1 -- ;\n + 1",
        ] {
            let before = "SET a = ';'; -- first\n";
            assert_eq!(split_last(&format!("{before}{last} ;; -- done")), (before, last));
        }
    }

    #[test]
    fn what_is_left_open_goes_to_duckdb_as_it_is() {
        for script in ["SELECT 'a; b", "SELECT $x$;", "SELECT e'\\", "$", "é"] {
            assert_eq!(split_last(script), ("", script));
        }
    }

    #[test]
    fn only_the_last_statement_decides_whether_rows_return() {
        for script in ["from routes", "-- why\n(SELECT 1) UNION (SELECT 2);", "SET a = 1; Describe routes"] {
            assert!(returns_rows(script), "{script}");
        }
        for script in ["", "-- SELECT", "SELECT 1; COPY routes TO 'a.csv'", "EXPLAIN SELECT 1"] {
            assert!(!returns_rows(script), "{script}");
        }
    }
}
