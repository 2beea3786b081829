//! The thread that packs and writes what the ticks hand it.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::chunks::{self, CHUNK};
use super::format::{END, MAGIC, TICK, VERSION, encode};
use super::seats::{Seat, Seats};

/// The longest that a tick waits in memory, and so the most that a crash loses.
const PATIENCE: Duration = Duration::from_secs(1);
/// Bytes of ticks that may wait for a slow disk before the recording is given up.
const BACKLOG: usize = 512 << 20;
/// Ticks that may wait, in a run that can wait itself.
const OFFLINE_QUEUE: usize = 8;

/// One tick, as the game's thread took it.
pub(super) struct Frame {
    pub(super) time: Duration,
    /// The encoded items that come before the tick's own.
    pub(super) items: Vec<u8>,
    pub(super) seats: Vec<Option<Seat>>,
}

impl Frame {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.items.len() + size_of_val(&self.seats[..])
    }
}

pub(super) struct Writer {
    frames: Sender<Frame>,
    backlog: Arc<AtomicUsize>,
    thread: JoinHandle<io::Result<()>>,
    /// Whether the disk fell too far behind.
    overrun: bool,
}

impl Writer {
    pub(super) fn start(path: &Path, may_wait: bool) -> io::Result<Self> {
        let file = File::create(path)?;
        let (frames, queue) = match may_wait {
            true => crossbeam_channel::bounded(OFFLINE_QUEUE),
            false => crossbeam_channel::unbounded(),
        };
        let backlog = Arc::new(AtomicUsize::new(0));
        let shared = backlog.clone();
        let thread = thread::Builder::new().name("vicinity recorder".into());
        let thread = thread.spawn(move || write(file, &queue, &shared))?;
        Ok(Self {
            frames,
            backlog,
            thread,
            overrun: false,
        })
    }

    /// Whether the recording goes on. It cannot skip a tick: every later event could depend on it.
    pub(super) fn send(&mut self, frame: Frame) -> bool {
        let waiting = self.backlog.fetch_add(frame.weight(), Ordering::Relaxed);
        self.overrun |= waiting > BACKLOG && self.frames.capacity().is_none();
        !self.overrun && self.frames.send(frame).is_ok()
    }

    pub(super) fn finish(self) -> io::Result<()> {
        drop(self.frames);
        if self.overrun {
            // The thread ends by itself: the game must not wait for a disk that has stalled.
            return Err(io::Error::other(format!(
                "the disk is {} MiB behind the game",
                BACKLOG >> 20
            )));
        }
        let result = self.thread.join();
        result.unwrap_or_else(|_| Err(io::Error::other("the recorder's thread panicked")))
    }
}

fn write(mut file: File, queue: &Receiver<Frame>, backlog: &AtomicUsize) -> io::Result<()> {
    file.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
    let (mut bytes, mut seats, mut last) = (Vec::new(), Seats::default(), Duration::ZERO);
    // The first tick goes out at once, so that even the shortest run leaves a file that opens.
    let mut due = None;
    loop {
        let next = match due {
            Some(due) => queue.recv_deadline(due),
            None => queue.recv().map_err(RecvTimeoutError::from),
        };
        match next {
            Ok(frame) => {
                let time = frame.time.max(last);
                let step = (time - std::mem::replace(&mut last, time)).as_nanos() as u64;
                bytes.extend(&frame.items);
                encode((TICK, seats.pack(&frame.seats, step)), &mut bytes);
                backlog.fetch_sub(frame.weight(), Ordering::Relaxed);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if bytes.len() >= CHUNK || due.is_none_or(|due| Instant::now() >= due) {
            chunks::write(&mut file, &std::mem::take(&mut bytes))?;
            due = Some(Instant::now() + PATIENCE);
        }
    }
    bytes.extend(due.map(|_| END));
    chunks::write(&mut file, &bytes)?;
    // Some file systems report a full disk only now. A pipe cannot be synced at all.
    if file.metadata()?.is_file() {
        file.sync_data()
    } else {
        Ok(())
    }
}
