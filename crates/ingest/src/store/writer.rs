//! Writer threads: a sealed batch in, staged Parquet files out.

use std::io;

use bmplake_session::Batch;
use crossbeam_channel::{Receiver, Sender};

use super::files::Files;
use super::queue::Sealed;
use super::shared::Shared;
use bmplake_catalog::Partition;
use bmplake_journal::budget::Charge;
use bmplake_journal::threads::retry_until_ok;
use bmplake_journal::{Commit, Rename};
use bmplake_session::Origin;
use bmplake_tables::{Contents, EncodeOptions, Encoder};

/// A batch on its way to the committer.
pub(super) struct Staged {
    pub(super) turn: u64,
    pub(super) commit: Commit,
    /// The bytes of each of the commit's files, kept until they are synced in case that fails.
    bytes: Vec<Vec<u8>>,
    /// What the catalog is told of each.
    pub(super) contents: Vec<Option<Contents>>,
    pub(super) charge: Charge,
}

impl Staged {
    pub(super) fn write(&self, files: &Files) -> io::Result<()> {
        self.commit.files.iter().zip(&self.bytes).try_for_each(|(file, bytes)| files.stage(file, bytes))
    }
}

pub(super) fn run(shared: &Shared, inbox: &Receiver<Option<Box<Sealed>>>, committer: &Sender<Staged>) {
    let mut encoder = Encoder::new(EncodeOptions { raw_routes: shared.options.raw_routes });
    while let Ok(Some(sealed)) = inbox.recv() {
        let Sealed { origin, number, turn, batch, mut commit, recycle, queued, charge } = *sealed;
        report_problem(shared, &origin, &batch);
        let (bytes, contents);
        (commit.files, (bytes, contents)) =
            retry_until_ok("encode a batch", || encode(&mut encoder, &origin, number, &batch));
        let input_bytes = batch.bytes().len();
        if recycle {
            shared.recycle(batch);
        } else {
            drop(batch);
        }
        // The journal keeps the input until the commit, so counting it bounds the journal as well as memory.
        let held = input_bytes.max(bytes.iter().chain(&commit.state).map(Vec::len).sum());
        let staged = Staged { turn, commit, bytes, contents, charge: charge.account().charge(held) };
        // Releasing the charge wakes the session, which must by then see its queue shorter.
        drop(queued);
        drop(charge);
        retry_until_ok("write a Parquet file", || staged.write(&shared.files));
        committer.send(staged).expect("the committer stops after the writers");
    }
}

/// Each file's bytes, and what its footer says.
type Encoded = (Vec<Vec<u8>>, Vec<Option<Contents>>);

/// A session's id and a batch's number name its files on every host, and again in a replay.
fn encode(
    encoder: &mut Encoder,
    origin: &Origin,
    number: u64,
    batch: &Batch,
) -> io::Result<(Vec<Rename>, Encoded)> {
    let name = format!("{}-{number:06}", origin.session_id);
    let (mut files, mut contents) = (Vec::new(), Encoded::default());
    encoder.encode(origin, batch, &mut |file| {
        let published = Partition::of(&file).directory().join(format!("{name}.parquet"));
        files.push(Rename { staged: format!("{name}-{}.staged", files.len()), published });
        contents.0.push(file.bytes.to_vec());
        contents.1.push(Contents::of_footer(file.table, &file.footer));
        Ok(())
    })?;
    Ok((files, contents))
}

fn report_problem(shared: &Shared, origin: &Origin, batch: &Batch) {
    if let Some(problem) = batch.first_problem()
        && let Some(unlogged) = shared.problems.pass()
    {
        let router = String::from_utf8_lossy(&origin.router);
        tracing::warn!(
            router = &*router,
            problem,
            unlogged,
            "a message was irregular; the messages table lists them all"
        );
    }
}
