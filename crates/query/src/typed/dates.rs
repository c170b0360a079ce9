//! Times as routers, logs and people write them. Their words come in any order, so each is told by its shape.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use regex::bytes::{Regex, RegexBuilder};

use super::mistyped::Mistyped;
use super::zones;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// The longest wait for a 29 February.
const LEAP_YEARS: i16 = 8;

/// Each is replaced in turn, so that spaces alone part the words.
static TIDYING: LazyLock<[(Regex, &str); 7]> = LazyLock::new(|| {
    [
        // A syslog priority, a sequence number, an IOS XR node, and the marks of an unsynchronised clock.
        (r"^(<\d+>)?(\d+: )?(\w+(/\w+)*/cpu\d+:)?[*.]?", ""),
        (r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6"),
        (r"(:\d\d:\d\d),(\d+)\b", "$1.$2"),
        (r"(\d)t(\d)|([/-]\d{4}):(\d)", "$1$3 $2$4"),
        (r"((?:^|[^\d+-])\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)", "$1 "),
        (r#"[,()\[\]"']|: |:$|\b(at|of)\b"#, " "),
        (r"\b(\d\d?)[/-]([a-z]{3,9})\b(?:[/-](\d{4}))?", "$1 $2 $3"),
    ]
    .map(|(pattern, with)| {
        let regex = RegexBuilder::new(pattern).unicode(false).case_insensitive(true).build();
        (regex.expect("the patterns are the program's own"), with)
    })
});

#[derive(Default)]
struct Words<'a> {
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    /// Monday is 1.
    weekday: Option<i8>,
    clock: Option<Time>,
    is_afternoon: Option<bool>,
    offset: Option<TimeZone>,
    zone: Option<&'a str>,
}

pub(super) fn read(text: &str, now: Timestamp) -> Result<Timestamp, Mistyped> {
    let tidy =
        |text: Vec<u8>, (regex, with): &(Regex, &str)| regex.replace_all(&text, with.as_bytes()).into_owned();
    let text = String::from_utf8(TIDYING.iter().fold(text.into(), tidy)).map_err(|_| Mistyped::Time)?;
    let (mut words, mut is_understood) = (Words::default(), true);
    for word in text.split_whitespace() {
        refuse_ambiguous_date(word)?;
        is_understood &= words.add(word).is_some();
    }
    let meanings = words.zone.filter(|_| words.offset.is_none()).map(zones::meanings).unwrap_or_default();
    if let (Some(zone), [_, _, ..]) = (words.zone, &meanings[..]) {
        return Err(Mistyped::Ambiguous(format!(
            "{zone} may be {}: write the offset, or a name such as Europe/Paris",
            meanings.join(" or ")
        )));
    }
    is_understood.then(|| words.time(now)).flatten().ok_or(Mistyped::Time)
}

fn three_numbers(word: &str) -> Option<[&str; 3]> {
    let parts: [&str; 3] = Vec::from_iter(word.split(['/', '-', '.'])).try_into().ok()?;
    parts.iter().all(|part| part.parse::<u16>().is_ok()).then_some(parts)
}

/// Where the year is not first, the order is the writer's habit. It is not guessed even on the days when it could be.
fn refuse_ambiguous_date(word: &str) -> Result<(), Mistyped> {
    let Some([a, b, c]) = three_numbers(word).filter(|parts| parts[0].len() < 4) else { return Ok(()) };
    let date = |[year, month, day]: [&str; 3]| {
        let year = if year.len() == 2 { format!("20{year}") } else { year.into() };
        Some(Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()?.to_string())
    };
    let mut readings: Vec<_> = [[c, a, b], [c, b, a], [a, b, c]].into_iter().filter_map(date).collect();
    readings.sort();
    readings.dedup();
    Err(if readings.is_empty() {
        Mistyped::Time
    } else {
        Mistyped::Ambiguous(format!(
            "the order of day and month in {word} is not guessed: write {}",
            readings.join(" or ")
        ))
    })
}

/// From 1, for three letters or more.
fn position_in(names: &str, word: &str) -> Option<i8> {
    (1..).zip(names.split(' ')).find(|(_, name)| word.len() >= 3 && name.starts_with(word)).map(|own| own.0)
}

/// `None` if it was set before.
fn set<T>(slot: &mut Option<T>, value: T) -> Option<()> {
    slot.replace(value).is_none().then_some(())
}

impl<'a> Words<'a> {
    fn add(&mut self, original: &'a str) -> Option<()> {
        let word = original.to_ascii_lowercase();
        let word = word.trim_end_matches('.');
        let digits =
            ["st", "nd", "rd", "th"].iter().find_map(|ending| word.strip_suffix(ending)).unwrap_or(word);
        if let Some([year, month, day]) = three_numbers(word) {
            set(&mut self.year, year.parse().ok()?)?;
            set(&mut self.month, month.parse().ok()?)?;
            set(&mut self.day, day.parse().ok()?)
        } else if let Some(offset) = zones::offset(word.trim_start_matches("utc").trim_start_matches("gmt")) {
            self.clock.and(set(&mut self.offset, offset))
        } else if let Some(colon) = word.find(':') {
            set(&mut self.clock, format!("{}{word}", if colon == 1 { "0" } else { "" }).parse().ok()?)
        } else if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            match digits.len() {
                1 | 2 => set(&mut self.day, digits.parse().ok()?),
                4 => set(&mut self.year, word.parse().ok()?),
                _ => None,
            }
        } else if let Some(month) = position_in(MONTHS, word) {
            set(&mut self.month, month)
        } else if let Some(weekday) = position_in(WEEKDAYS, word) {
            set(&mut self.weekday, weekday)
        } else if matches!(word, "am" | "pm" | "a.m" | "p.m") {
            set(&mut self.is_afternoon, word.starts_with('p'))
        } else {
            (!zones::meanings(word).is_empty() || zones::named(original).is_some()).then_some(())?;
            set(&mut self.zone, original)
        }
    }

    fn time(self, now: Timestamp) -> Option<Timestamp> {
        let zone = self.offset.or_else(|| self.zone.map_or(Some(TimeZone::UTC), zones::named))?;
        let (local, mut clock) = (now.to_zoned_datetime(zone.clone()), self.clock.unwrap_or(Time::MIN));
        if let Some(is_afternoon) = self.is_afternoon {
            let hour =
                Some(clock.hour()).filter(|hour| (1..=12).contains(hour))? % 12 + 12 * i8::from(is_afternoon);
            clock = Time::new(hour, clock.minute(), clock.second(), clock.subsec_nanosecond()).ok()?;
        }
        let today = local.date();
        let date = match (self.year, self.month, self.day) {
            (Some(year), Some(month), Some(day)) => Date::new(year, month, day).ok()?,
            // The last such day. A router's clock or zone may already be in tomorrow.
            (None, Some(month), Some(day)) => {
                let latest = today.tomorrow().ok()?;
                let dates = (0..=LEAP_YEARS).map(|back| Date::new(latest.year() - back, month, day));
                dates.flatten().find(|date| *date <= latest)?
            }
            (None, None, None) => {
                self.clock.and(if clock <= local.time() { Some(today) } else { today.yesterday().ok() })?
            }
            _ => return None,
        };
        let moment: DateTime = date.to_datetime(clock);
        self.weekday.is_none_or(|own| own == date.weekday().to_monday_one_offset()).then_some(())?;
        zone.to_timestamp(moment).ok()
    }
}
