//! A block for each row, with every value whole, as a router shows a route.

use arrow_schema::{DataType, Field};
use bmplake_tables::Value;

use super::cells;
use super::screen::{Screen, wrap};

/// Other columns say the same.
const REDUNDANT: [&str; 3] = ["prefix_addr", "prefix_len", "date"];
/// The title has the first of these that a row has.
const SUBJECTS: [&str; 5] = ["prefix", "nlri", "peer_address", "origin_asn", "router"];
/// Lists whose items have spaces.
const LINE_EACH: [&str; 2] = ["details", "rpki_roas"];
const LABEL_WIDTH: usize = 24;

pub(super) fn lines(fields: &[Field], rows: &[Vec<Value>], screen: Screen) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rows {
        let values = flattened(fields, row, "");
        let get = |name: &str| values.iter().find(|(own, _)| own == name).map(|(_, text)| text);
        let subject = SUBJECTS.into_iter().find(|name| get(name).is_some()).unwrap_or_default();
        let context =
            [("from", "peer_address"), ("on", "router")].into_iter().filter(|(_, name)| *name != subject);
        let context = context.filter_map(|(word, name)| Some(format!("{word} {}", get(name)?)));
        let title = Vec::from_iter(get(subject).cloned().into_iter().chain(context)).join(" ");
        let painted = |line: String| screen.bold(&screen.by_verdict(cells::verdict(fields, row), &line));
        lines.extend(wrap(&title, screen.width, "", "  ").into_iter().map(painted));
        let indent = " ".repeat(LABEL_WIDTH.min(screen.width / 3));
        for (name, text) in &values {
            let label = format!("{:1$} ", format!("  {name}"), indent.len() - 1);
            if label.len() > indent.len() && label.len() > screen.width / 2 {
                lines.extend(wrap(name, screen.width, "  ", "  "));
                lines.extend(wrap(text, screen.width, &indent, &indent));
            } else {
                lines.extend(wrap(text, screen.width, &label, &indent));
            }
        }
        lines.push(String::new());
    }
    lines.pop();
    lines
}

/// Names and texts, with a struct's fields as `before.med`.
fn flattened(fields: &[Field], row: &[Value], parent: &str) -> Vec<(String, String)> {
    let mut values = Vec::new();
    for (field, value) in
        fields.iter().zip(row).filter(|(field, _)| !REDUNDANT.contains(&field.name().as_str()))
    {
        let (name, words) = (format!("{parent}{}", field.name()), cells::words(value, field));
        match field.data_type() {
            _ if words.is_empty() => {}
            DataType::Struct(own) => {
                let own: Vec<_> = own.iter().map(|field| field.as_ref().clone()).collect();
                values.extend(flattened(&own, value.items(), &format!("{name}.")));
            }
            DataType::Timestamp(..) => {
                values.push((name, bmplake_query::output::to_text(value, field.data_type())))
            }
            _ if LINE_EACH.contains(&&*name) => {
                values.extend(words.into_iter().map(|item| (name.clone(), item)))
            }
            _ => values.push((name, words.join(" "))),
        }
    }
    values
}
