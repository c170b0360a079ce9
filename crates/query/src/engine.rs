//! Answers a [`Select`] in the process: reads routers, tests the conditions, sorts, and cuts the page.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use bmplake_catalog::Dataset;
use bmplake_lake::Location;
use bmplake_rib::Archive;
use bmplake_tables::Value;
use rayon::prelude::*;

use crate::answer::{Answer, Sink};
use crate::error::{Error, Result};
use crate::relation::Request;
use crate::select::Select;
use crate::sorter::{Sorter, encode_key};
use crate::terms::Term;
use crate::{location, names};

/// What an answer may take in memory before it is sorted on disk.
const SORT_MEMORY: usize = 48 << 20;
/// So many routers are read side by side where each takes little.
const LIGHT_ROUTERS: usize = 64;
/// Threads that read a bucket mostly wait.
const BUCKET_THREADS: usize = 64;

/// It needs no DuckDB, and writes nothing to the archive.
#[derive(Clone)]
pub struct Engine {
    location: Location,
    limits: Option<Limits>,
    asked_at: Instant,
}

/// What one question may take.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub time: Duration,
    pub memory_bytes: usize,
}

impl Engine {
    pub fn open(location: impl Into<Location>) -> Result<Self> {
        let location = location.into();
        location::check(&location, false)?;
        Self::open_or_await(location)
    }

    /// As [`Self::open`], but the directory may still be empty.
    pub fn open_or_await(location: impl Into<Location>) -> Result<Self> {
        let location = location.into();
        location::check(&location, true)?;
        if location.is_bucket() {
            // This fails only if the pool is there already.
            let _ = rayon::ThreadPoolBuilder::new().num_threads(BUCKET_THREADS).build_global();
        }
        Ok(Self { location, limits: None, asked_at: Instant::now() })
    }

    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits: Some(limits), ..self }
    }

    /// Where there are no rows because a router or an instance is unknown, that is the error.
    pub fn answer(&self, mut select: Select) -> Result<Answer> {
        let engine = Self { asked_at: Instant::now(), ..self.clone() };
        Answer::start(select.fields(), move |sink| {
            let archive = engine.archive_for(select.relation.datasets(), select.router.as_deref())?;
            if engine.run(&archive, &mut select, sink)? == 0 {
                engine.check_names(select.router.as_deref(), &select.instances)?;
            }
            Ok(())
        })
    }

    pub(crate) fn archive(&self, router: Option<&str>) -> Result<Archive> {
        self.archive_for(&[], router)
    }

    fn archive_for(&self, datasets: &[Dataset], router: Option<&str>) -> Result<Archive> {
        Ok(Archive::open_with_journal(&self.location, datasets, router)?)
    }

    pub(crate) fn check_names(&self, router: Option<&str>, instances: &[String]) -> Result<()> {
        if router.is_none() && instances.is_empty() {
            return Ok(());
        }
        let archive = self.archive(router)?;
        if let Some(name) =
            router.filter(|name| archive.routers(Some(name)).is_ok_and(|found| found.is_empty()))
        {
            return Err(names::unknown_router(&self.archive(None)?, name));
        }
        instances.iter().try_for_each(|instance| names::check_instance(&archive, router, instance))
    }

    /// Returns how many rows it gave.
    pub(crate) fn run(&self, archive: &Archive, select: &mut Select, sink: Sink) -> Result<u64> {
        let shown = select.shown();
        let Select { relation, conditions, order, page, router, observer, .. } = select;
        let mut columns = Vec::new();
        let mut locate = |inputs: &[&str]| -> Vec<usize> {
            let locate = |name: &&str| {
                columns.iter().position(|own| own == name).unwrap_or_else(|| {
                    columns.push(name.to_string());
                    columns.len() - 1
                })
            };
            inputs.iter().map(locate).collect()
        };
        let shown: Vec<_> = shown.iter().map(|term| (term, locate(&term.inputs()))).collect();
        let keys: Vec<_> = order.iter().map(|key| (key, locate(&key.term.inputs()))).collect();
        let tests: Vec<_> =
            conditions.iter().map(|condition| (condition, locate(condition.inputs()))).collect();
        let request = Request {
            columns: columns.iter().map(String::as_str).collect(),
            conditions,
            most_rows: page.limit.map(|limit| limit.saturating_add(page.offset)),
            deadline: self
                .limits
                .and_then(|limits| Some((self.asked_at.checked_add(limits.time)?, limits.time))),
        };
        relation.prepare(archive, &request)?;

        let memory = self.limits.map_or(SORT_MEMORY, |limits| limits.memory_bytes.min(SORT_MEMORY));
        let new_sorter = |share| Mutex::new(Sorter::new(memory / share, request.most_rows));
        let fill = |sorter: &Mutex<Sorter>, router: Option<&bmplake_catalog::Router>| {
            let (mut key, mut packed, mut count) = (Vec::new(), Vec::new(), 0u64);
            let mut emit = |row: &[Value]| {
                count += 1;
                if count.is_multiple_of(1024) {
                    request.check_time()?;
                }
                if !tests.iter().all(|(condition, at)| condition.holds_for_row(row, at)) {
                    return Ok(());
                }
                key.clear();
                packed.clear();
                keys.iter().for_each(|(own, at)| encode_key(&own.term.value(row, at), own, &mut key));
                for (term, at) in &shown {
                    postcard::to_io(&*term.value(row, at), &mut packed).expect("memory takes any value");
                }
                sorter.lock().unwrap_or_else(PoisonError::into_inner).push(&key, &packed)
            };
            request.check_time()?;
            match router {
                Some(router) => {
                    let router = archive.router(router, relation.datasets())?;
                    relation.rows(&router, &request, &mut emit)?;
                    observer.as_ref().map_or(Ok(()), |observer| observer(&router, &request))
                }
                None => relation.finish(&request, &mut emit),
            }
        };
        let mut seen = 0;
        let mut drain = |sorter: Mutex<Sorter>| {
            sorter.into_inner().unwrap_or_else(PoisonError::into_inner).drain(|packed| {
                seen += 1;
                if seen > page.offset && page.limit != Some(0) {
                    sink(unpack(packed))?;
                }
                if request.most_rows.is_some_and(|most| seen >= most) { Err(Error::Enough) } else { Ok(()) }
            })
        };

        let routers = archive.routers(router.as_deref())?;
        let at_once = if relation.is_light() { LIGHT_ROUTERS } else { 1 };
        let together = routers.chunks(LIGHT_ROUTERS).flat_map(|routers| {
            if at_once < routers.len() {
                archive.fetch_ahead(routers, relation.datasets());
            }
            routers.chunks(at_once)
        });
        let is_by_router = order.first().is_some_and(|key| {
            matches!(&key.term, Term::Column(name) if name == "router") && !key.is_descending
        });
        let outcome = if is_by_router {
            together.into_iter().try_for_each(|routers| {
                let filled = routers.par_iter().map(|router| {
                    let sorter = new_sorter(routers.len());
                    fill(&sorter, Some(router)).map(|()| sorter)
                });
                filled.collect::<Result<Vec<_>>>()?.into_iter().try_for_each(&mut drain)
            })
        } else {
            let sorter = new_sorter(1);
            for routers in together {
                routers.par_iter().try_for_each(|router| fill(&sorter, Some(router)))?;
            }
            fill(&sorter, None).and_then(|()| drain(sorter))
        };
        match outcome {
            Ok(()) | Err(Error::Enough) => Ok(seen),
            Err(error) => Err(error),
        }
    }
}

fn unpack(mut packed: &[u8]) -> Vec<Value> {
    let values = std::iter::from_fn(|| {
        let value;
        (value, packed) = postcard::take_from_bytes(packed).ok()?;
        Some(value)
    });
    values.collect()
}
