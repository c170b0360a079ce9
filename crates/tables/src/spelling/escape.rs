//! Makes a router's text safe to show.

use std::borrow::Cow;

/// Whether a terminal would obey the character, or reorder the line for it.
fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells control characters out, as `\n` or `\u{1b}`.
pub fn escape(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if is_control(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

/// Spells control characters out, but keeps the line breaks.
pub fn escape_lines(text: &str) -> String {
    text.split('\n').map(escape).collect::<Vec<_>>().join("\n")
}

/// JSON itself requires escapes only below U+0020.
pub fn json_text(value: &serde_json::Value) -> String {
    let mut json = value.to_string();
    while let Some(control) = json.chars().find(|&character| is_control(character)) {
        json = json.replace(control, &format!("\\u{:04x}", u32::from(control)));
    }
    json
}
