//! One version of one router's rows.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bmplake_catalog::{Dataset, RouterFiles};
use bmplake_lake::Version;
use bmplake_lake::store::side_by_side;
use bmplake_tables::{Result, Value};
use uuid::Uuid;

use crate::input::Input;
use crate::keys::Part;
use crate::memo::Memo;
use crate::names::Names;

pub struct Router {
    pub name: String,
    pub files: RouterFiles,
    pub(crate) inputs: Vec<Input>,
    /// The open sessions of dead collectors, and how far those collectors' data is complete.
    pub(crate) abandoned: Arc<BTreeMap<Uuid, i64>>,
    /// The lake whose log of `messages` is read only if a session's end needs it.
    pub(crate) messages_in: Option<Arc<Version>>,
    names: Mutex<Names>,
    /// One question asks for them several times.
    pub(crate) memo: Memo,
}

impl Router {
    /// Without regard to collectors: a session is open until it has an end.
    pub fn new(files: RouterFiles) -> Self {
        let inputs =
            files.entries().iter().enumerate().map(|(number, entry)| Input::of_file(number, &files, entry));
        let (inputs, abandoned, names) = (inputs.collect(), Arc::default(), Mutex::default());
        Self {
            name: files.router.name(),
            files,
            inputs,
            abandoned,
            messages_in: None,
            names,
            memo: Memo::default(),
        }
    }

    /// Adds a file that upkeep has just written, so that the next can build on it.
    pub fn add(&mut self, entry: &bmplake_catalog::Entry) -> u32 {
        self.inputs.push(Input::of_file(self.inputs.len(), &self.files, entry));
        self.inputs.len() as u32 - 1
    }

    /// An error if any of the dataset's files is lost or unreadable, as no answer may be smaller for that.
    pub fn inputs(&self, dataset: Dataset) -> Result<impl DoubleEndedIterator<Item = &Input> + Clone> {
        self.files.complete(dataset)?;
        Ok(self.known_inputs(dataset))
    }

    /// As [`Self::inputs`], without the routes that a lake has from before its cut-off, which are only some.
    pub fn kept_inputs(&self, dataset: Dataset) -> Result<impl Iterator<Item = &Input>> {
        let first = self.files.kept_from.filter(|_| dataset == Dataset::ROUTES && self.files.is_lake());
        Ok(self.inputs(dataset)?.filter(move |input| Some(input.date) >= first))
    }

    /// Gives these back, for reading one after another. Those in a bucket have then been opened side by side.
    pub fn opened<'a>(&self, inputs: impl Iterator<Item = &'a Input>) -> Result<Vec<&'a Input>> {
        let inputs = Vec::from_iter(inputs);
        let unopened =
            Vec::from_iter(inputs.iter().filter(|input| self.files.is_remote() && !input.is_open()));
        side_by_side(&unopened, |input| input.source().map(drop))?;
        Ok(inputs)
    }

    /// As [`Self::inputs`], for what only the catalog needs to know.
    pub fn known_inputs(&self, dataset: Dataset) -> impl DoubleEndedIterator<Item = &Input> + Clone {
        self.inputs.iter().filter(move |input| input.dataset == dataset)
    }

    pub fn input(&self, number: u32) -> &Input {
        &self.inputs[number as usize]
    }

    /// By their numbers, those that scans have met so far.
    pub fn parts(&self) -> Vec<Arc<Part>> {
        self.names().parts.values.clone()
    }

    /// By their numbers, the values of `rd` and `nlri` that scans have met so far.
    pub fn routes(&self) -> Vec<Arc<[Value; 2]>> {
        self.names().routes.values.clone()
    }

    pub(crate) fn names(&self) -> MutexGuard<'_, Names> {
        self.names.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
