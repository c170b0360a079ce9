//! The questions behind the charts, whose rows are intervals of time.

use bmplake_rib::rule::UNMONITORED;
use jiff::Timestamp;

use super::parameters::{Parameters, Result, when};
use super::template::subquery;
use crate::relations::{Activity, Bars, Counters};
use crate::scope::Scope;
use crate::select::Select;
use crate::sql::literal;
use crate::terms::{columns, order, time};

const ACTIVITY: &str = include_str!("../../sql/page/activity.sql");
const COUNTERS: &str = include_str!("../../sql/page/counters.sql");

impl Parameters {
    /// A chart's bars, and SQL over them. `narrowed` is further conditions.
    fn chart(&self, template: &str, narrowed: &str) -> Result<(Bars, String)> {
        let since = self.since(None)?;
        let until = when("until", &self.until)?.unwrap_or_else(Timestamp::now);
        let (bars, first, last) = (
            Bars { since: since.as_microsecond(), until: until.as_microsecond() },
            time(Some(since)),
            time(Some(until)),
        );
        let within = format!(
            "received_at BETWEEN {first} AND {last} AND date BETWEEN bmplake_day({first}) AND bmplake_day({last}){narrowed}"
        );
        let [start, width, unmonitored] =
            [bars.since, bars.width(), UNMONITORED].map(|number| number.to_string());
        let key = Counters::KEY.join(", ");
        Ok((
            bars,
            subquery(
                template,
                &[
                    ("within", &within),
                    ("start", &start),
                    ("width", &width),
                    ("unmonitored", &unmonitored),
                    ("key", &key),
                ],
            ),
        ))
    }

    pub(super) fn activity(&self, Scope { router, instance, .. }: Scope) -> Result<Select> {
        let given = [("router", &router), ("instance", &instance)].into_iter();
        let narrowed: String = given
            .filter_map(|(column, name)| Some(format!(" AND {column} = {}", literal(name.as_ref()?))))
            .collect();
        let (bars, from) = self.chart(ACTIVITY, &narrowed)?;
        let select = Select::new(Activity::new(bars, instance.clone()), from, order("since"));
        Ok(Select { router, instances: Vec::from_iter(instance), ..select })
    }

    pub(super) fn counters(&self) -> Result<Select> {
        let (bars, from) = self.chart(COUNTERS, "")?;
        let order =
            order("router instance peer_address stat_type ^afi safi peer_rd peer_interface peer_bgp_id");
        Ok(Select::new(Counters(bars), from, order)
            .showing(columns("router instance peer_address stat_type stat_name afi safi times values")))
    }
}
