//! What it takes to read an answer rightly: why it is empty, and where it is stale or incomplete.

mod doubts;
mod removal;
mod words;

use std::sync::Arc;

use self::doubts::Doubts;
use crate::engine::Engine;
use crate::question::Question;
use crate::scope::Scope;
use crate::select::Select;

/// Gathers sentences while a question is answered.
pub struct Notes {
    question: Question,
    scope: Scope,
    doubts: Arc<Doubts>,
}

impl Notes {
    /// Returns `select` too, which now reports to these notes.
    pub fn of(question: &Question, scope: &Scope, select: Select) -> (Self, Select) {
        let doubts = Arc::new(Doubts::of(question, scope));
        let observed = Arc::clone(&doubts);
        let select = select.observed_by(Arc::new(move |router, request| observed.observe(router, request)));
        (Self { question: question.clone(), scope: scope.clone(), doubts }, select)
    }

    /// Call it after the last row. A router's text in them is not escaped.
    pub fn sentences(&self, engine: &Engine, is_empty: bool) -> Vec<String> {
        // The answer stands without it, so a failure to explain is none of the question's.
        let removal = is_empty.then(|| removal::last(engine, &self.question, &self.scope).ok()?).flatten();
        removal.into_iter().chain(self.doubts.sentences(is_empty)).collect()
    }
}
