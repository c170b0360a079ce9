//! A relation, narrowed, ordered and cut to a page: what the engine answers, and the SQL that gives the same.

use std::sync::Arc;

use arrow_schema::Field;
use bmplake_rib::Router;
use bmplake_rib::rpki::Validity;

use crate::error::Result;
use crate::relation::{Relation, Request};
use crate::relations::{RPKI, Validation};
use crate::scope::{Page, Scope};
use crate::terms::{Condition, SortKey, Term};

pub struct Select {
    pub(crate) relation: Box<dyn Relation>,
    /// The relation in SQL.
    pub(crate) from: String,
    /// Empty for all of the relation's.
    pub(crate) columns: Vec<Term>,
    pub(crate) conditions: Vec<Condition>,
    pub(crate) order: Vec<SortKey>,
    pub(crate) page: Page,
    /// Those that the archive must have, or else an empty answer is an error.
    pub(crate) router: Option<String>,
    pub(crate) instances: Vec<String>,
    pub(crate) observer: Option<Observer>,
    /// That of the relation, if it judges routes.
    pub(crate) validation: Validation,
}

/// It is shown each router that the engine has read.
pub(crate) type Observer = Arc<dyn Fn(&Router, &Request) -> Result<()> + Send + Sync>;

impl Select {
    pub(crate) fn new(
        relation: impl Relation + 'static,
        from: impl Into<String>,
        order: Vec<SortKey>,
    ) -> Self {
        let (columns, conditions, page, router, instances) = Default::default();
        Self {
            relation: Box::new(relation),
            from: from.into(),
            columns,
            conditions,
            order,
            page,
            router,
            instances,
            observer: None,
            validation: Validation::default(),
        }
    }

    pub(crate) fn observed_by(self, observer: Observer) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// For a relation that judges its routes through `validation`.
    pub(crate) fn validated(mut self, validation: Validation, only: Option<Validity>) -> Self {
        self.conditions.extend(only.map(|own| Condition::Equals(RPKI, own.name().into())));
        Self { validation, ..self }
    }

    pub(crate) fn showing(self, columns: Vec<Term>) -> Self {
        Self { columns, ..self }
    }

    /// One more of the relation's columns, after those that it shows.
    pub fn also_showing(self, column: &str) -> Self {
        Self { columns: [self.shown(), vec![column.into()]].concat(), ..self }
    }

    /// All of the relation's columns but one, and then some more.
    pub(crate) fn showing_all_but(self, hidden: &str, more: &[Term]) -> Self {
        let fields = self.relation.fields();
        let shown =
            fields.iter().map(|field| field.name().as_str()).filter(|&name| name != hidden).map(Term::from);
        self.showing(shown.chain(more.iter().cloned()).collect())
    }

    /// One more term, so that the columns that were added later stay last.
    pub(crate) fn showing_before(self, column: &str, term: Term) -> Self {
        let mut shown = self.shown();
        shown.insert(shown.iter().take_while(|own| own.name() != column).count(), term);
        self.showing(shown)
    }

    /// `peer_column` is the one that the scope's peer is in.
    pub(crate) fn within(mut self, scope: &Scope, peer_column: &'static str, page: Page) -> Self {
        self.conditions.extend(conditions_of(scope, peer_column));
        self.instances.extend(scope.instance.clone());
        Self {
            router: scope.router.clone(),
            page,
            columns: if page.all_columns { Vec::new() } else { self.columns },
            ..self
        }
    }

    pub(crate) fn shown(&self) -> Vec<Term> {
        let all = || self.relation.fields().iter().map(|field| Term::from(field.name().as_str())).collect();
        if self.columns.is_empty() { all() } else { self.columns.clone() }
    }

    pub(crate) fn fields(&self) -> Vec<Field> {
        let all = self.relation.fields();
        let field = |term: Term| {
            let input = all.iter().find(|field| field.name() == term.inputs()[0])?;
            Some(Field::new(term.name(), term.data_type().unwrap_or_else(|| input.data_type().clone()), true))
        };
        self.shown().into_iter().filter_map(field).collect()
    }

    pub fn sql(&self) -> String {
        let column = |term: &Term| match term {
            Term::Column(_) => term.sql().to_owned(),
            _ => format!("{} AS {}", term.sql(), term.name()),
        };
        let columns = if self.columns.is_empty() {
            "*".into()
        } else {
            Vec::from_iter(self.columns.iter().map(column)).join(", ")
        };
        let mut sql = format!("SELECT {columns} FROM {}", self.from);
        if !self.conditions.is_empty() {
            sql += &format!(
                " WHERE {}",
                Vec::from_iter(self.conditions.iter().map(Condition::sql)).join(" AND ")
            );
        }
        let key = |key: &SortKey| {
            let direction = if key.is_descending { " DESC" } else { "" };
            format!("{}{direction}{}", key.term.sql(), if key.nulls_first { " NULLS FIRST" } else { "" })
        };
        if !self.order.is_empty() {
            sql += &format!(" ORDER BY {}", Vec::from_iter(self.order.iter().map(key)).join(", "));
        }
        // DuckDB takes no more, and no answer is longer.
        let bounded = |count: u64| count.min(1 << 60);
        if let Some(limit) = self.page.limit {
            sql += &format!(" LIMIT {}", bounded(limit));
        }
        if self.page.offset > 0 {
            sql += &format!(" OFFSET {}", bounded(self.page.offset));
        }
        sql
    }
}

pub(crate) fn conditions_of(scope: &Scope, peer_column: &'static str) -> Vec<Condition> {
    let peer = scope.peer.map(|peer| peer.to_string());
    let equalities = [
        ("router", &scope.router),
        ("instance", &scope.instance),
        (peer_column, &peer),
        ("rib", &scope.view),
        ("vrf", &scope.vrf),
    ];
    let given =
        equalities.into_iter().filter_map(|(column, value)| Some(Condition::Equals(column, value.clone()?)));
    given.collect()
}
