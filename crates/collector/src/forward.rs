//! Copies of each session for other stations. One thread sends them all, and a shard never waits for it.
//!
//! A station cannot make sense of BMP after a hole, so a copy that falls behind is closed for good.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bmplake_ingest::Throttle;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::{Forward, Settings, proxy};

/// For a station to take a connection, or one read's bytes.
const SEND_TIMEOUT: Duration = Duration::from_secs(60);
/// For the stations to take what is queued at shutdown.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);
/// About what a queued read costs besides its bytes.
const OVERHEAD: usize = 128;

struct Station {
    entry: Forward,
    /// Each station has its own part of the limit, so a slow one costs the others nothing.
    share: usize,
    queued: AtomicUsize,
    /// A copy outlives its session, and must not take the archive's descriptors.
    connections: Arc<Semaphore>,
    warnings: Throttle,
}

impl Station {
    fn warn(&self, source: SocketAddr, why: impl Display) {
        if let Some(unlogged) = self.warnings.pass() {
            let station = self.entry.address;
            tracing::warn!(%source, %station, unlogged, "no longer forwarding this session: {why}");
        }
    }
}

/// One session's bytes on their way to one station.
struct CopyStream {
    station: Arc<Station>,
    source: SocketAddr,
    queued: AtomicUsize,
    _connection: OwnedSemaphorePermit,
}

/// It counts against the limits for as long as it exists.
struct Chunk {
    bytes: Arc<[u8]>,
    stream: Arc<CopyStream>,
}

impl Chunk {
    /// `None` if the queue is full. One session may take half of the station's share.
    fn new(bytes: &Arc<[u8]>, stream: &Arc<CopyStream>) -> Option<Self> {
        let (cost, station) = (bytes.len() + OVERHEAD, &stream.station);
        let (own, all) = (stream.queued.fetch_add(cost, Relaxed), station.queued.fetch_add(cost, Relaxed));
        let chunk = Self { bytes: Arc::clone(bytes), stream: Arc::clone(stream) };
        (own <= station.share / 2 && all <= station.share).then_some(chunk)
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        for queued in [&self.stream.queued, &self.stream.station.queued] {
            queued.fetch_sub(self.bytes.len() + OVERHEAD, Relaxed);
        }
    }
}

struct SendTask {
    stream: Arc<CopyStream>,
    chunks: mpsc::UnboundedReceiver<Chunk>,
    overflow: Arc<Notify>,
}

impl SendTask {
    async fn run(mut self) {
        let why = tokio::select! {
            biased;
            () = self.overflow.notified() => io::Error::other("it is behind by more than forward_bytes allows"),
            sent = send(&self.stream, &mut self.chunks) => match sent {
                Ok(()) => return,
                Err(error) => error,
            },
        };
        self.stream.station.warn(self.stream.source, why);
    }
}

async fn send(stream: &CopyStream, chunks: &mut mpsc::UnboundedReceiver<Chunk>) -> io::Result<()> {
    let Forward { address, proxy_header } = stream.station.entry;
    let mut socket = timeout(SEND_TIMEOUT, TcpStream::connect(address)).await??;
    if proxy_header {
        socket.write_all(&proxy::header(stream.source, address)?).await?;
    }
    while let Some(chunk) = chunks.recv().await {
        timeout(SEND_TIMEOUT, socket.write_all(&chunk.bytes)).await??;
    }
    Ok(())
}

struct CopySender {
    stream: Arc<CopyStream>,
    chunks: mpsc::UnboundedSender<Chunk>,
    overflow: Arc<Notify>,
}

/// A session's copies. Once it is dropped, they send what is queued and close.
pub(crate) struct Copies(Vec<CopySender>);

impl Copies {
    pub(crate) fn send(&mut self, bytes: &[u8]) {
        if self.0.is_empty() {
            return;
        }
        let bytes = Arc::from(bytes);
        self.0.retain(|sender| match Chunk::new(&bytes, &sender.stream) {
            Some(chunk) => sender.chunks.send(chunk).is_ok(),
            None => {
                sender.overflow.notify_one();
                false
            }
        });
    }
}

pub(crate) struct Stations {
    stations: Vec<Arc<Station>>,
    tasks: mpsc::UnboundedSender<SendTask>,
}

impl Stations {
    /// Also gives the sending thread, if there is any station.
    pub(crate) fn start(settings: &Settings) -> io::Result<(Self, Option<Forwarder>)> {
        let station = |&entry| Station {
            entry,
            share: settings.forward_bytes / settings.forward.len(),
            queued: 0.into(),
            connections: Semaphore::new(settings.max_sessions.min(Semaphore::MAX_PERMITS)).into(),
            warnings: Throttle::default(),
        };
        let stations: Vec<_> = settings.forward.iter().map(station).map(Arc::new).collect();
        let (tasks, waiting) = mpsc::unbounded_channel();
        let forwarder = (!stations.is_empty()).then(|| Forwarder::start(waiting)).transpose()?;
        Ok((Self { stations, tasks }, forwarder))
    }

    pub(crate) fn open(&self, source: SocketAddr) -> Copies {
        let open = |station: &Arc<Station>| {
            let connection = Arc::clone(&station.connections).try_acquire_owned();
            let _connection = connection.inspect_err(|_| station.warn(source, "too many are open")).ok()?;
            let stream =
                Arc::new(CopyStream { station: Arc::clone(station), source, queued: 0.into(), _connection });
            let ((chunks, queue), overflow) = (mpsc::unbounded_channel(), Arc::default());
            let task =
                SendTask { stream: Arc::clone(&stream), chunks: queue, overflow: Arc::clone(&overflow) };
            self.tasks.send(task).ok().map(|()| CopySender { stream, chunks, overflow })
        };
        Copies(self.stations.iter().filter_map(open).collect())
    }
}

pub(crate) struct Forwarder {
    stop: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

impl Forwarder {
    fn start(mut tasks: mpsc::UnboundedReceiver<SendTask>) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (stop, mut stopped) = oneshot::channel();
        let work = async move {
            let mut copies = JoinSet::new();
            loop {
                tokio::select! {
                    biased;
                    Some(task) = tasks.recv() => drop(copies.spawn(task.run())),
                    Some(_) = copies.join_next() => {}
                    _ = &mut stopped => break,
                }
            }
            if timeout(SHUTDOWN_TIMEOUT, copies.join_all()).await.is_err() {
                tracing::warn!("a station that is behind misses the end of its sessions");
            }
        };
        let thread = thread::Builder::new().name("forward".into()).spawn(move || runtime.block_on(work))?;
        Ok(Self { stop, thread })
    }

    /// Call it once every session is over.
    pub(crate) fn finish(self) -> thread::Result<()> {
        drop(self.stop);
        self.thread.join()
    }
}
