//! Updates of ROAs at chosen times, written straight into an archive.

use std::fs;
use std::path::PathBuf;

use bmplake_catalog::roas::Update;
use bmplake_tables::roas::{Change, Header, Roa, encode};
use uuid::Uuid;

use super::Archive;

/// From a text such as `192.0.2.0/24-24 AS64500`.
pub(crate) fn roa(text: &str) -> Roa {
    let (prefix, rest) = text.split_once('-').unwrap();
    let (max_length, asn) = rest.split_once(" AS").unwrap();
    Roa {
        prefix: prefix.parse().unwrap(),
        max_length: max_length.parse().unwrap(),
        asn: asn.parse().unwrap(),
    }
}

pub(crate) struct PastSeries {
    archive: PathBuf,
    id: Uuid,
    serial: u64,
}

impl Archive {
    pub(crate) fn past_roas(&self) -> PastSeries {
        PastSeries { archive: self.path().into(), id: Uuid::now_v7(), serial: 0 }
    }
}

impl PastSeries {
    /// Announces each [`roa`], or withdraws it if `-` leads. They expire after `life`. Returns the file.
    pub(crate) fn update(&mut self, at: i64, life: i64, changes: &[&str]) -> PathBuf {
        let mut changes: Vec<_> =
            changes.iter().map(|text| (roa(text.trim_start_matches('-')), text.starts_with('-'))).collect();
        changes.sort();
        let changes = changes
            .into_iter()
            .map(|(roa, withdraws)| if withdraws { Change::Withdraw(roa) } else { Change::Announce(roa) });
        let header = Header {
            series: self.id,
            serial: self.serial,
            received_at: at,
            expires_at: at + life,
            source: "past",
        };
        let path = self.archive.join(Update::new(self.id, self.serial, at).path);
        self.serial += 1;
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, encode(&header, changes).unwrap()).unwrap();
        path
    }
}
