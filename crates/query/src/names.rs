//! Tells a mistyped router or instance from one that has nothing to show.

use crate::{Database, Error, Scope, literal};

const SUGGESTIONS: usize = 8;

impl Database {
    /// Fails unless the archive has the scope's router and instance.
    pub fn check_scope(&self, Scope { router, instance, .. }: &Scope) -> Result<(), Error> {
        router.iter().try_for_each(|router| self.check_router(router))?;
        instance.iter().try_for_each(|instance| self.check_instance(router.as_deref(), instance))
    }

    /// Fails, naming the nearest, unless the archive has this router.
    fn check_router(&self, name: &str) -> Result<(), Error> {
        // People know a router by its sysName too.
        self.check("router", name, "SELECT router AS name, sys_name AS alias FROM sessions")
    }

    /// Fails, naming the nearest, unless the archive has this session.
    pub fn check_session(&self, id: &str) -> Result<(), Error> {
        self.check("session", id, "SELECT session_id AS name, '' AS alias FROM sessions")
    }

    /// Fails, naming the nearest, unless this router, or any, has the instance.
    pub(crate) fn check_instance(&self, router: Option<&str>, name: &str) -> Result<(), Error> {
        let router = router.map_or("router".into(), literal);
        let listings = ["peers", "routes", "snapshots"].map(|table| {
            format!(
                "SELECT instance AS name, '' AS alias FROM bmplake_listing('{table}') WHERE router = {router}"
            )
        });
        self.check("instance", name, &listings.join(" UNION "))
    }

    fn check(&self, kind: &'static str, name: &str, known: &str) -> Result<(), Error> {
        let wanted = literal(name);
        let likeness = |column| format!("jaro_winkler_similarity(lower({column}), lower({wanted}))");
        let rows = self.query(&format!(
            "SELECT name FROM ({known}) GROUP BY name
            ORDER BY name = {wanted} DESC, max(greatest({}, {})) DESC, name LIMIT {SUGGESTIONS}",
            likeness("name"),
            likeness("alias")
        ))?;
        let mut near = Vec::new();
        for row in rows {
            near.extend(row?.first().and_then(|name| name.as_str()).map(str::to_owned));
        }
        if near.first().is_some_and(|nearest| nearest == name) {
            return Ok(());
        }
        Err(Error::Unknown { kind, name: name.into(), near })
    }
}
