//! Reads the configuration file however it was saved, and says on which line a mistake is.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bmplake_lake::store::Url;
use bmplake_sinks::upload::Format;

use super::file;
use super::flags::Global;
use super::resolved::Config;

/// Far above a file that names every router of an ISP, and it stops a capture given by mistake.
const LARGEST_FILE: u64 = 16 << 20;

impl Config {
    /// The defaults, changed by the file and then by the global flags.
    pub(crate) fn load(global: &Global) -> Result<Self> {
        let mut config = match &global.config {
            Some(path) => Self::read(path).with_context(|| format!("configuration {}", path.display()))?,
            None => Self::default(),
        };
        if let Some(archive) = &global.archive {
            config.archive.clone_from(archive);
        }
        config.log_format = global.log_format.unwrap_or(config.log_format);
        // A plain upload has never heeded these variables, and must not go elsewhere for them now.
        if config.upload.format == Format::Delta && matches!(config.upload.url, Some(Url::Bucket { .. })) {
            config.upload.access = config.lake_access()?;
        }
        Ok(config)
    }

    fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)?.take(LARGEST_FILE).read_to_end(&mut bytes)?;
        ensure!((bytes.len() as u64) < LARGEST_FILE, "too large to be a configuration file");
        Self::parse(&bytes)
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes)?;
        file::parse(&text).map_err(|fault| {
            // The message may quote the file.
            let escape = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.to_string() };
            let message: String = fault.message.trim_end().chars().map(escape).collect();
            let number = line_at(text.as_bytes(), fault.span.start);
            let hint = text.lines().nth(number - 1).and_then(likely_cause);
            anyhow!("line {number}: {message}{}", hint.map_or(String::new(), |hint| format!("; {hint}")))
        })
    }
}

/// What is hard to see in a line that the parser refused.
fn likely_cause(line: &str) -> Option<String> {
    let is_invisible =
        |c: &char| !c.is_ascii() && (c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
    let setting = line.split('#').next()?.trim();
    if setting.contains(['“', '”', '‘', '’', '„']) {
        Some("it has curly quotes, where straight ones are needed".into())
    } else if let Some(space) = line.split('#').next()?.chars().find(is_invisible) {
        Some(format!("it has the invisible character U+{:04X}", u32::from(space)))
    } else {
        matches!(setting, "[router]" | "[listener]" | "[forward]" | "[kafka]")
            .then(|| format!("write [{setting}]"))
    }
}

/// UTF-8, or the UTF-16 that Windows tools write with a byte-order mark.
fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
        text.ok().filter(|_| odd.is_empty()).context("not valid UTF-16; save it as UTF-8")
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.trim_start_matches('\u{feff}').to_owned(),
            Err(error) => bail!("line {}: not UTF-8; save it as UTF-8", line_at(bytes, error.valid_up_to())),
        },
    };
    ensure!(!text.contains('\0'), "it has NUL bytes; save it as UTF-8 text");
    Ok(text)
}

fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use bmplake_collector::Backend;

    use super::*;

    const EXAMPLE: &str = include_str!("../../../../config/bmplake.toml");

    #[test]
    fn the_example_shows_the_defaults() {
        assert_eq!(Config::parse(EXAMPLE.as_bytes()).unwrap(), Config::default());
    }

    #[test]
    fn the_examples_commented_settings_are_valid_and_every_key_is_documented() {
        let text = EXAMPLE.replace("\n# ", "\n## ").replace("\n#", "\n");
        // A build without Kafka refuses that section, which is the last.
        let known = text.find("\n[[kafka]]").filter(|_| !cfg!(feature = "kafka")).unwrap_or(text.len());
        assert_eq!(Config::parse(&text.as_bytes()[..known]).unwrap().collector.routers.len(), 1);
        let manual = include_str!("../../../../docs/configuration.md");
        for (key, _) in
            text.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "))
        {
            assert!(manual.contains(&format!("| `{key}` |")), "{key}");
        }
    }

    #[test]
    fn an_unknown_key_or_a_bad_value_names_its_line() {
        for (text, expected) in [
            ("[archive]\n\nraw_rutes = false", "line 3: unknown field `raw_rutes`"),
            ("# limits\n[limit]", "line 2: unknown field `limit`"),
            ("[archive]\nflush_interval = 60", "line 2: bad value \"60\": expected a duration"),
            ("[limits]\nbuffered_bytes = 'lots'", "line 2: bad value \"lots\": expected a size"),
            ("[limits]\nsessions = 0", "line 2: bad value \"0\""),
            ("[collector]\nio = true", "line 2: expected a string"),
            ("[[listener]]\naddress = '[::]:1'\ntls_client_ca = 'ca'", "line 2: TLS on this listener needs"),
            ("[[router]]\naddress = '::1'\ndial = 0", "line 3: bad value \"0\": expected a port"),
            ("[[router]]\naddress = '::1'\ndial = 1\ncertificate_name = 'a'", "line 2: a router that is"),
            ("\n[[router]]\nname = 'a'", "line 2: missing field `address`"),
            (
                "[[router]]\naddress = '::ffff:1.2.3.4'\n[[router]]\naddress = '1.2.3.4'",
                "line 4: a second router",
            ),
            ("\n\"\\u001b[2J\" = 1", "line 2: unknown field `\\u{1b}[2J`"),
        ] {
            let error = Config::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }

    #[test]
    fn a_mistake_that_is_hard_to_see_is_named() {
        for (text, expected) in [
            ("[collector]\nname = “a”", "curly quotes"),
            ("[collector]\nname\u{a0}= 'a'", "U+00A0"),
            ("[router]\naddress = '::1'", "write [[router]]"),
            ("[archive]\npath = '~/archive'", "home directory"),
        ] {
            let error = Config::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn a_file_reads_the_same_however_it_was_saved() {
        let text = "[collector]\nname = 'Zürich'\nio = 'EPoll'\n[archive]\nflush_interval = '5M'\nbatch_bytes = '2 mib'";
        let plain = Config::parse(text.as_bytes()).unwrap();
        assert_eq!((&*plain.collector.name, plain.collector.backend), ("Zürich", Some(Backend::Epoll)));
        assert_eq!(
            (plain.store.flush_interval, plain.store.batch_bytes),
            (Duration::from_secs(300), 2 << 20)
        );
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect();
        for bytes in [windows.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(Config::parse(&bytes).unwrap(), plain);
        }
        let latin1 = Config::parse(b"[collector]\nname = 'Z\xfcrich'").unwrap_err();
        assert!(latin1.to_string().starts_with("line 2: not UTF-8"));
    }
}
