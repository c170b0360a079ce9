//! Chooses a back end, and runs its runtime.

use std::{fmt, io};

use tokio::task::LocalSet;

use super::uring;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Uring,
    Epoll,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Uring => "io_uring",
            Self::Epoll => "epoll",
        })
    }
}

impl Backend {
    pub(crate) fn choose(wanted: Option<Self>) -> io::Result<Self> {
        match wanted {
            Some(Self::Epoll) => Ok(Self::Epoll),
            Some(Self::Uring) => uring::probe().map(|()| Self::Uring),
            None => Self::choose(Some(Self::Uring)).or_else(|error| {
                tracing::warn!("io_uring is not available ({error}); falling back to epoll");
                Ok(Self::Epoll)
            }),
        }
    }

    /// Comes before each read by readiness, since a flooding router is always readable.
    pub(crate) async fn let_others_read(self) {
        match self {
            Self::Uring => uring::take_turn().await,
            Self::Epoll => tokio::task::yield_now().await,
        }
    }

    /// Runs `work`, which may spawn local tasks, on a new runtime on this thread.
    pub(crate) fn block_on<T>(self, work: impl Future<Output = T>) -> io::Result<T> {
        match self {
            Self::Uring => uring::block_on(work),
            Self::Epoll => {
                let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
                Ok(LocalSet::new().block_on(&runtime, work))
            }
        }
    }
}
