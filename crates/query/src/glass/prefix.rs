//! The questions about one prefix's past.

use super::parameters::{Parameters, Result};
use super::template::subquery;
use crate::question::{OWN_TIME, Question, judged};
use crate::relations::{History, Paths, Validation};
use crate::scope::{Page, Scope};
use crate::select::Select;
use crate::terms::{Condition, Term, order, time};

const HISTORY: &str = include_str!("../../sql/page/history.sql");
const PATHS: &str = include_str!("../../sql/page/paths.sql");

impl Parameters {
    pub(super) fn history(&self) -> Result<Select> {
        let (prefix, order) = (
            self.prefix()?,
            order("-received_at session_id -seq -is_announcement instance peer_address rib nlri_index"),
        );
        let validation = Validation::default();
        let select = Select::new(
            History::of(prefix).with_changes().judged(&validation),
            judged(&subquery(HISTORY, &[("prefix", &prefix.to_string())]), OWN_TIME),
            order,
        );
        Ok(select
            .validated(validation, self.rpki()?)
            .showing_all_but("prefix_addr", &[])
            .showing_before("changes", Term::PathStatusNames))
    }

    pub(super) fn paths(&self, scope: &Scope, page: Page) -> Result<Select> {
        let (prefix, routes) = (self.prefix()?, Question::Peers.select(scope, page));
        let conditions = [routes.conditions, self.one_peer()].concat();
        let all = conditions
            .iter()
            .map(Condition::sql)
            .fold("true".to_owned(), |all, own| format!("{all} AND {own}"));
        let values = [
            ("prefix", prefix.to_string()),
            ("at", time(scope.at)),
            ("is_prefix", Condition::Prefix(prefix).sql()),
            ("conditions", all),
        ];
        let from = subquery(PATHS, &Vec::from_iter(values.iter().map(|(name, value)| (*name, &**value))));
        let select = Select::new(Paths::new(prefix, scope.at, conditions), from, order("-held as_path"));
        Ok(Select { page, router: routes.router, instances: routes.instances, ..select })
    }
}
