//! The copies of a job's models from which each process of a team reads only its own part.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use elastic_solver::{Error, Model, Ranks};

use crate::results::{check_folder, files};

/// What stands before the numbers in a copy's name, and after them.
const AROUND_NUMBERS: [&str; 2] = [".model-copy-", ".part"];

/// They lie in the folder of results, which all processes see, and go with the job.
#[derive(Debug, Default)]
pub(crate) struct Copies {
    /// `None` if every process reads the whole model itself.
    folder: Option<PathBuf>,
    /// Those that this process wrote.
    written: Vec<PathBuf>,
    /// The folders that it made for them, innermost first.
    made: Vec<PathBuf>,
}

fn is_copy(name: &str) -> bool {
    let numbers = name.strip_prefix(AROUND_NUMBERS[0]).and_then(|rest| rest.strip_suffix(AROUND_NUMBERS[1]));
    numbers.is_some_and(|numbers| numbers.split('-').all(|number| number.parse::<u128>().is_ok()))
}

impl Copies {
    pub fn new(folder: &Path, ranks: &Ranks) -> Self {
        Self { folder: (ranks.size() > 1).then(|| folder.to_owned()), written: Vec::new(), made: Vec::new() }
    }

    pub fn are_used(&self) -> bool {
        self.folder.is_some()
    }

    /// The model of `make`. If copies are used, only the first of the `ranks` calls that.
    pub fn share(&mut self, ranks: &Ranks, make: impl FnOnce() -> Result<Model, Error>) -> Result<Model, Error> {
        let Some(folder) = &self.folder else { return make() };
        Model::shared(ranks, folder, || {
            let model = make()?;
            check_folder(folder)?;
            self.made.extend(folder.ancestors().take_while(|own| !own.exists()).map(Path::to_owned));
            fs::create_dir_all(folder).map_err(Error::output(folder))?;
            // Another job may be trying the same folder.
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
            let [before, after] = AROUND_NUMBERS;
            let name = format!("{before}{}-{now}-{}{after}", std::process::id(), self.written.len());
            self.written.push(folder.join(&name));
            Ok((model, name.into()))
        })
    }

    /// Removes those that killed jobs left in a folder which this one has claimed.
    pub fn remove_others(&self, folder: &Path) {
        let is_own = |path: &PathBuf| self.written.iter().any(|own| own.file_name() == path.file_name());
        files(folder, is_copy).iter().filter(|path| !is_own(path)).for_each(|path| drop(fs::remove_file(path)));
    }
}

impl Drop for Copies {
    fn drop(&mut self) {
        self.written.iter().for_each(|path| drop(fs::remove_file(path)));
        // One that holds results stays.
        self.made.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}
