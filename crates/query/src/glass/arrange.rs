//! Filters a list by a piece of text, and sorts it by a column.

use super::parameters::{Parameters, Result, one_of};
use crate::select::Select;
use crate::terms::{Condition, order};

impl Parameters {
    /// `searched` are the columns in which the filter looks.
    pub(super) fn arranged(&self, mut select: Select, searched: &'static [&'static str]) -> Result<Select> {
        let text = self.filter.as_ref().map(|text| text.trim().to_lowercase());
        select.conditions.extend(text.map(|text| Condition::Mentions(searched, text)));
        if let Some(key) = &self.sort {
            let fields = select.relation.fields();
            let names = Vec::from_iter(fields.iter().map(|field| field.name().as_str()));
            one_of("sort", &Some(key.strip_prefix('-').unwrap_or(key).into()), &names)?;
            select.order.splice(..0, order(key));
        }
        Ok(select)
    }
}
