//! The resume state: a folder with one small file for each finished piece of work.
//!
//! `job.json` holds the format version and a hash of everything that the solves depend on, and `wavelet.json` one of
//! what turns them into traces. Each [`Record`] is a file `f<frequency>-s<first source>-<end>.bin`, with `r` for `s`
//! if it holds solves from the receivers.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use elastic_solver::Error;
use elastic_solver::checks::require;
use seismic_io::write_atomically;
use serde_json::{Value, json};

use super::{Ledger, Record};
use crate::FORMAT_VERSION;

/// What a run asks of a folder.
pub(crate) struct Claim<'a> {
    /// The hash of what the solves depend on.
    pub fingerprint: String,
    /// That of the wavelet and the sampling, for a seismogram.
    pub wavelet: Option<String>,
    /// The files that it reads.
    pub inputs: Vec<&'a Path>,
    /// The names of those that it writes.
    pub outputs: Vec<String>,
    pub overwrite: bool,
}

pub(crate) struct Store {
    folder: PathBuf,
    pub ledger: Ledger,
    /// Whether it holds traces whose wavelet is not known, as release 1 left them.
    pub has_unstamped_traces: bool,
    /// What was amiss when it was claimed.
    pub warnings: Vec<String>,
    _lock: Option<File>,
}

/// Whether a name is that of a record or a wavefield, such as `f0-s12.npy`.
pub(super) fn is_numbered(name: &str) -> bool {
    let numbers = name.split('.').next().and_then(|stem| stem.strip_prefix('f')?.split_once("-s"));
    numbers
        .is_some_and(|(frequency, sources)| sources.split('-').chain([frequency]).all(|n| n.parse::<usize>().is_ok()))
}

pub(crate) fn files(folder: &Path, wanted: fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(if folder.as_os_str().is_empty() { Path::new(".") } else { folder })
        .into_iter()
        .flatten()
        .flatten();
    entries
        .filter(|entry| entry.file_name().to_str().is_some_and(wanted))
        .map(|entry| folder.join(entry.file_name()))
        .collect()
}

pub(crate) fn check_folder(results: &Path) -> Result<(), Error> {
    require!(results.is_dir() || !results.exists(), results.display(), "is a file; name a folder for the results");
    Ok(())
}

/// Also one that was left half written.
fn is_record(name: &str) -> bool {
    is_numbered(&name.replacen("-r", "-s", 1)) && name.trim_end_matches(".part").ends_with(".bin")
}

/// What a stamp holds, if it is there. One that we did not write is refused.
fn read_stamp(path: &Path) -> Result<Option<Value>, Error> {
    let Some(bytes) = fs::read(path).ok().filter(|bytes| !bytes.is_empty()) else { return Ok(None) };
    let stamp = serde_json::from_slice::<Value>(&bytes).ok().filter(|stamp| stamp["format_version"].is_u64());
    require!(stamp.is_some(), path.display(), "is damaged, or no run wrote it; move it, or choose another folder");
    Ok(stamp)
}

impl Claim<'_> {
    /// Refuses to touch any of the job's inputs, under whatever name.
    fn spare_inputs(&self, touched: impl Iterator<Item = PathBuf>) -> Result<(), Error> {
        let inputs: Vec<PathBuf> = self.inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        for path in touched.flat_map(|path| [path.with_added_extension("part"), path]) {
            let is_input = path.canonicalize().is_ok_and(|real| inputs.contains(&real));
            require!(
                !is_input,
                path.display(),
                "is an input of this job, and would be lost; choose another folder for the results"
            );
        }
        Ok(())
    }
}

impl Store {
    /// The store of a folder that another process has claimed.
    pub fn join(results: &Path, rank: usize) -> Self {
        Self {
            folder: results.join("state"),
            ledger: Ledger::read(results, rank),
            has_unstamped_traces: false,
            warnings: Vec::new(),
            _lock: None,
        }
    }

    /// Whether a folder of results holds a record of such solves.
    pub fn has_solves_from_sources(results: &Path) -> bool {
        let named = files(&results.join("state"), |name| is_numbered(name) && name.ends_with(".bin"));
        named.iter().any(|path| Record::read(path).is_ok())
    }

    fn lock(&mut self, results: &Path) -> Result<(), Error> {
        fs::create_dir_all(&self.folder).map_err(Error::output(&self.folder))?;
        // Windows locks only a file that is open for reading or writing. Appending is neither.
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let lock = options.open(self.folder.join("lock")).map_err(Error::output(&self.folder))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(results.display(), "is in use by a job that is still running"));
            }
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(error)) => {
                self.warnings
                    .push(format!("{} cannot be locked ({error}), so let no other job use it", results.display()));
            }
        }
        self._lock = Some(lock);
        Ok(())
    }

    /// Takes a folder, which may be new, or hold the same job's earlier results. A refusal leaves it as it was.
    pub fn claim(results: &Path, claim: &Claim<'_>) -> Result<Self, Error> {
        check_folder(results)?;
        let mut store = Self::join(results, 0);
        let [job, wavelet] = ["job.json", "wavelet.json"].map(|name| store.folder.join(name));
        if job.exists() {
            store.lock(results)?;
            store.ledger = Ledger::read(results, 0);
        }
        let stamp = |hash: &String| json!({ "format_version": FORMAT_VERSION, "fingerprint": hash });
        let old_job = read_stamp(&job)?;
        let old_wavelet = read_stamp(&wavelet)?;
        let new_wavelet = claim.wavelet.as_ref().map(stamp);
        let finished = store.ledger.present();
        let mut records = files(&store.folder, is_record);
        records.retain(|path| old_job.is_some() || Record::read(path).is_ok());
        let whose = match &old_job {
            Some(old) if old["format_version"].as_u64() > Some(FORMAT_VERSION) => Some("a newer release"),
            old if *old != Some(stamp(&claim.fingerprint)) => {
                (finished.len() + records.len() > 0).then_some("a different job")
            }
            _ => (old_wavelet.is_some() && old_wavelet != new_wavelet && !finished.is_empty())
                .then_some("another wavelet or sampling"),
        };
        let doomed = if claim.overwrite || whose.is_some() { [&finished[..], &records].concat() } else { Vec::new() };
        claim.spare_inputs(claim.outputs.iter().map(|name| results.join(name)).chain(doomed.iter().cloned()))?;
        claim.outputs.iter().try_for_each(|name| store.ledger.check_free(name))?;
        if let Some(whose) = whose.filter(|_| !claim.overwrite) {
            return Err(Error::input(
                results.display(),
                format!("holds the results of {whose}; choose another folder, or pass --overwrite to replace them"),
            ));
        }
        if store._lock.is_none() {
            store.lock(results)?;
        }
        doomed.iter().try_for_each(|path| fs::remove_file(path).map_err(Error::output(path)))?;
        if claim.overwrite { store.ledger.clear() } else { Ok(()) }
            .and_then(|()| store.ledger.begin())
            .map_err(Error::output(&store.folder))?;
        store.has_unstamped_traces =
            new_wavelet.is_some() && old_wavelet.is_none() && !claim.overwrite && !finished.is_empty();
        for (path, old, new) in [(job, old_job, Some(stamp(&claim.fingerprint))), (wavelet, old_wavelet, new_wavelet)] {
            if let Some(new) = new.filter(|new| old.as_ref() != Some(new) && !store.has_unstamped_traces) {
                write_atomically(&path, |out| writeln!(out, "{new}")).map_err(Error::output(&path))?;
            }
        }
        store.remove_damaged()?;
        Ok(store)
    }

    /// Their work is then simply done again.
    fn remove_damaged(&mut self) -> Result<(), Error> {
        let is_sound = |path: &PathBuf| {
            Record::read(path).is_ok_and(|record| self.path(&record) == *path) && Record::read_values(path).is_ok()
        };
        let mut damaged = self.record_files();
        damaged.retain(|path| !is_sound(path));
        // One whose head is lost may be no record of ours. It is replaced only if a record needs its name.
        for path in damaged.iter().filter(|path| Record::read(path).is_ok_and(|record| self.path(&record) == **path)) {
            fs::remove_file(path).map_err(Error::output(path))?;
        }
        if let Some(first) = damaged.iter().min() {
            self.warnings.push(format!(
                "{} stored solve(s), such as {}, are damaged, and are done again",
                damaged.len(),
                first.display()
            ));
        }
        Ok(())
    }

    fn path(&self, record: &Record) -> PathBuf {
        self.folder.join(record.file_name())
    }

    fn record_files(&self) -> Vec<PathBuf> {
        files(&self.folder, |name| is_record(name) && name.ends_with(".bin"))
    }

    pub fn save(&self, record: &Record, values: &[f64]) -> Result<(), Error> {
        let path = self.path(record);
        record.write(&path, values).map_err(Error::output(&path))
    }

    pub fn remove(&self, record: &Record) -> Result<(), Error> {
        fs::remove_file(self.path(record)).map_err(Error::output(&self.path(record)))
    }

    /// The whole records, by frequency and source.
    pub fn records(&self) -> Vec<Record> {
        let whole = |path: &PathBuf| Record::read(path).ok().filter(|record| self.path(record) == *path);
        let mut records: Vec<Record> = self.record_files().iter().filter_map(whole).collect();
        records.sort_by_key(|record| (record.frequency, record.sources.start));
        records
    }

    /// The head that is stored under the name of this one.
    pub fn head(&self, named: &Record) -> Result<Record, Error> {
        let path = self.path(named);
        Record::read(&path).map_err(Error::output(&path))
    }

    pub fn values(&self, record: &Record) -> Result<Vec<f64>, Error> {
        let path = self.path(record);
        Record::read_values(&path).map_err(Error::output(&path))
    }
}
