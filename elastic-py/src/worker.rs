//! Runs work off the interpreter's thread, which stays free to notice Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use elastic_helmholtz::Error;
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::errors::raise;

/// A solver's threads. Rayon's global pool would not survive the fork that `multiprocessing` makes.
#[derive(Clone)]
pub(crate) struct Worker {
    pool: Arc<ThreadPool>,
    process: u32,
}

impl Drop for Worker {
    /// Ending a pool wakes its threads under their locks, which a fork may have copied while they were held.
    fn drop(&mut self) {
        if !self.is_here() {
            std::mem::forget(self.pool.clone());
        }
    }
}

impl Worker {
    /// Zero threads means one for each core.
    pub fn new(threads: usize) -> PyResult<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map_err(|error| PyOSError::new_err(error.to_string()))?;
        Ok(Self { pool: Arc::new(pool), process: std::process::id() })
    }

    fn is_here(&self) -> bool {
        self.process == std::process::id()
    }

    /// Runs `work` without the GIL. On a signal it raises at once, and sets the flag that tells `work` to wind down.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&ThreadPool, Arc<AtomicBool>) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        if !self.is_here() {
            return Err(PyRuntimeError::new_err(
                "a solver does not survive a fork; build it in the process that uses it",
            ));
        }
        let (sender, receiver) = mpsc::channel();
        let stop = Arc::new(AtomicBool::new(false));
        let pool = self.pool.clone();
        let flag = stop.clone();
        let receiver = Mutex::new(receiver);
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&pool, flag))))))?;
        loop {
            match py.detach(|| receiver.lock().ok()?.recv_timeout(Duration::from_millis(50)).ok()) {
                Some(Ok(result)) => return result.map_err(raise),
                Some(Err(panic)) => std::panic::resume_unwind(panic),
                None => py.check_signals().inspect_err(|_| stop.store(true, Ordering::Relaxed))?,
            }
        }
    }
}

/// Runs short work that belongs to no solver, without the GIL, on threads that the process keeps for that.
///
/// Every call into the library goes through this or a [`Worker`]. One outside them would start rayon's global pool, and a
/// forked child would then wait for threads that it does not have.
pub(crate) fn on_threads<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    // It is locked only with the GIL held, so never across a fork.
    static SHARED: Mutex<Option<Worker>> = Mutex::new(None);
    let pool = {
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let worker = shared.take().filter(Worker::is_here).map_or_else(|| Worker::new(0), Ok)?;
        shared.insert(worker).pool.clone()
    };
    py.detach(|| pool.install(work)).map_err(raise)
}
