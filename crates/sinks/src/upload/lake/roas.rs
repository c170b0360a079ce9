//! The table `roas`, whose files are never merged. A file's tag is the id of its archive.

use std::fs;
use std::path::{Path, PathBuf};

use bmplake_catalog::layout::date_at;
use bmplake_catalog::roas::{self, Update};
use bmplake_lake::LakeTable::Roas;
use bmplake_lake::delta::Add;
use bmplake_tables::read::Source;
use bmplake_tables::{At, Result};
use jiff::civil::Date;

use super::writer::{Kind, Work, Writer};

/// Unless the lake has it.
pub(super) fn add(writer: &Writer, update: &Update, from: PathBuf, work: &mut Work) -> Result<()> {
    let key = Roas.key(&update.path);
    if writer.state(Roas).get(&key).is_none() {
        let rows = Source::open_as(Roas.schema(), &from)?.groups().map(|group| group.rows() as u64).sum();
        let (size, time) = (fs::metadata(&from).at("read", &from)?.len(), update.received_at);
        let tag = Some(writer.archive().to_string().into());
        work.add(Roas, Kind::Append, key, Add { tag, ..Add::of_rows(size, rows, Some((time, time))) }, from);
    }
    Ok(())
}

/// Adds all that the lake lacks, and removes what no day from `first` on needs.
pub(super) fn follow(writer: &Writer, root: &Path, first: Option<Date>) -> Result<Work> {
    let (mut work, oldest) = (Work::default(), first.map(roas::oldest_needed_from));
    for day in roas::days(root)?.into_iter().filter(|&day| Some(day) >= oldest) {
        for update in roas::list(root, day)? {
            add(writer, &update, root.join(&update.path), &mut work)?;
        }
    }
    let own = writer.archive().to_string();
    for (key, _) in
        writer.state(Roas).below(String::new()).filter(|(_, add)| add.tag.as_deref() == Some(&own))
    {
        let update = Update::parse(&Path::new(Roas.name()).join(key));
        if update.is_some_and(|update| Some(date_at(update.received_at)) < oldest) {
            work.remove(Roas, Kind::Expire, key.into());
        }
    }
    Ok(work)
}
