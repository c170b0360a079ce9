//! What it takes to read an answer rightly: why it is empty, and where it is stale or incomplete.

mod doubts;
mod removal;
mod words;

use std::sync::Arc;

use self::doubts::Doubts;
use self::words::moment;
use crate::engine::Engine;
use crate::question::Question;
use crate::relations::{RPKI, Validation};
use crate::scope::Scope;
use crate::select::Select;

/// Gathers sentences while a question is answered.
pub struct Notes {
    question: Question,
    scope: Scope,
    doubts: Arc<Doubts>,
    /// Where the question is narrowed by it.
    validation: Option<Validation>,
}

impl Notes {
    /// Returns `select` too, which now reports to these notes.
    pub fn of(question: &Question, scope: &Scope, select: Select) -> (Self, Select) {
        let doubts = Arc::new(Doubts::of(question, scope));
        let observed = Arc::clone(&doubts);
        let select = select.observed_by(Arc::new(move |router, request| observed.observe(router, request)));
        let is_by_validity = select.conditions.iter().any(|own| own.inputs() == [RPKI]);
        let validation = is_by_validity.then(|| select.validation.clone());
        (Self { question: question.clone(), scope: scope.clone(), doubts, validation }, select)
    }

    /// Call it after the last row. A router's text in them is not escaped.
    pub fn sentences(&self, engine: &Engine, is_empty: bool) -> Vec<String> {
        // The answer stands without it, so a failure to explain is none of the question's.
        let removal = is_empty.then(|| removal::last(engine, &self.question, &self.scope).ok()?).flatten();
        let unknown_at = self.validation.as_ref().filter(|_| is_empty).and_then(Validation::unknown_at);
        let no_roas = unknown_at.map(|time| {
            format!("No ROAs are known for {}, so no route has an RPKI state at that time.", moment(time))
        });
        removal.into_iter().chain(no_roas).chain(self.doubts.sentences(is_empty)).collect()
    }
}
