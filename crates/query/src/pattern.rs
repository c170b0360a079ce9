//! Routers' patterns for AS paths and communities, as regular expressions that DuckDB reads alike.

use regex::bytes::{Regex, RegexBuilder};

/// What a router's `_` stands for, besides either end of the path.
const SEPARATORS: &str = r" ,{}()\[\]";
/// RE2, which DuckDB uses, takes no greater count.
const MOST_REPETITIONS: u32 = 1000;

#[derive(Clone, Debug)]
pub struct Pattern(Regex);

impl Pattern {
    fn compiled(expression: &str) -> Result<Self, String> {
        RegexBuilder::new(expression).unicode(false).build().map(Self).map_err(|error| {
            // The lines before the last quote our translation, which the user did not write.
            error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").into()
        })
    }

    /// As IOS, EOS and FRR take it: over the path's text, where `_` is any border of an AS. The error is a reason.
    pub(crate) fn of_path(text: &str) -> Result<Self, String> {
        let (mut expression, mut characters, mut is_in_class) = (String::new(), text.chars(), false);
        let mut is_repeated = false;
        while let Some(character) = characters.next() {
            let repeats = !is_in_class && matches!(character, '*' | '+' | '{');
            if repeats && is_repeated {
                return Err("one repetition follows another".into());
            }
            is_repeated = !is_in_class && matches!(character, '*' | '+' | '?' | '}');
            match character {
                '\\' => match characters.next() {
                    Some('1'..='9') => return Err("back-references are not supported".into()),
                    Some(own @ ('d' | 's' | '(' | ')' | '{' | '}' | '[' | ']' | '.')) => {
                        expression.extend(['\\', own])
                    }
                    Some(own @ (' ' | ',')) => expression.push(own),
                    _ => return Err(r"only d, s, a dot or a bracket may follow \".into()),
                },
                '_' if is_in_class => expression += SEPARATORS,
                '_' => expression += &format!("(?:^|$|[{SEPARATORS}])"),
                '[' if is_in_class => return Err("a [ is within another".into()),
                '{' if !is_in_class => {
                    let bounds = characters.as_str().split('}').next().unwrap_or_default();
                    let is_count =
                        |bound: &str| bound.parse().is_ok_and(|count: u32| count <= MOST_REPETITIONS);
                    if !bounds.split_terminator(',').all(is_count) {
                        return Err(format!(
                            r"braces repeat at most {MOST_REPETITIONS} times, and a set starts with \{{"
                        ));
                    }
                    expression.push(character);
                }
                _ if character.is_ascii_digit() || " ,.*+?|^$-()[]{}".contains(character) => {
                    is_in_class = character == '[' || is_in_class && character != ']';
                    expression.push(character);
                }
                _ => return Err(format!("no path has {character:?}; write AS numbers plainly")),
            }
        }
        if text.is_empty() { Err("it is empty".into()) } else { Self::compiled(&expression) }
    }

    /// A `*` stays within its field, except at the end of a named community: `65000:*` is no large one, `rt:*` any target.
    pub(crate) fn of_community(fields: &[String]) -> Result<Self, String> {
        let is_named = fields.first().is_some_and(|first| first.starts_with(char::is_alphabetic));
        let field = |(position, field): (usize, &String)| {
            let any = match (is_named, position + 1 == fields.len()) {
                (false, _) => "[0-9]*",
                (true, false) => "[^:]*",
                (true, true) => ".*",
            };
            Vec::from_iter(field.split('*').map(regex::escape)).join(any)
        };
        Self::compiled(&format!("^{}$", Vec::from_iter(fields.iter().enumerate().map(field)).join(":")))
    }

    pub(crate) fn expression(&self) -> &str {
        self.0.as_str()
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        self.0.is_match(text.as_bytes())
    }

    /// For a path without sets. `text` is room to spell it in.
    pub(crate) fn matches_path(&self, path: impl Iterator<Item = i64>, text: &mut String) -> bool {
        text.clear();
        for asn in path {
            text.push_str(itoa::Buffer::new().format(asn));
            text.push(' ');
        }
        self.matches(text.trim_end())
    }
}
