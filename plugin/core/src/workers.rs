//! Threads, lent by the caller: the engine starts none of its own.

/// A piece of work that may run beside others.
pub type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// A pool of threads. No answer, and no order of events, depends on its size.
pub trait Workers: Sync {
    /// How many jobs can run at once.
    fn threads(&self) -> usize;

    /// Runs every job, and returns when all have finished.
    fn run(&self, jobs: Vec<Job<'_>>);
}

/// Runs everything on the calling thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Workers for Serial {
    fn threads(&self) -> usize {
        1
    }

    fn run(&self, jobs: Vec<Job<'_>>) {
        jobs.into_iter().for_each(|job| job());
    }
}
