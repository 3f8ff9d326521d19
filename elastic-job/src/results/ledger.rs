//! Which files in a results folder are ours. No other is ever replaced or removed.
//!
//! Each process appends to `state/written-<rank>.jsonl`. A line without a hash says that a file is about to be written,
//! so that it is known after a kill. A line with one gives what was written.

use std::collections::HashMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use elastic_solver::checks::require;
use elastic_solver::{Error, STIFFNESS_NAMES, THOMSEN_NAMES};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::fingerprint::hexadecimal;
use super::store::{files, is_numbered};

#[derive(Deserialize, Serialize)]
struct Line {
    name: String,
    sha256: Option<String>,
}

pub(crate) struct Ledger {
    results: PathBuf,
    rank: usize,
    /// For each name, the hashes that it has had, and `None` if a write of it never ended.
    known: HashMap<String, Vec<Option<String>>>,
}

fn hash(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let mut hash = Sha256::new();
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hexadecimal(hash)),
            count => hash.update(&buffer[..count]),
        }
    }
}

fn is_ledger(name: &str) -> bool {
    name.starts_with("written-") && name.ends_with(".jsonl")
}

/// Whether a file has a name and a head that release 1, which kept no ledger, gave its results.
fn is_of_release_1(path: &Path) -> bool {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
    let mut head = Vec::new();
    let Some((stem, extension)) = name.rsplit_once('.') else { return false };
    let read = File::open(path).and_then(|file| file.take(256).read_to_end(&mut head));
    let has = |mark: &[u8]| read.is_ok() && head.windows(mark.len()).any(|window| window == mark);
    let stem = ["-x", "-y", "-z"].iter().find_map(|component| stem.strip_suffix(component)).unwrap_or(stem);
    let is_traces = ["seismogram", "seismogram-velocity", "seismogram-pressure"].contains(&stem);
    let parameters = [&["vp", "vs", "rho"][..], &THOMSEN_NAMES, &STIFFNESS_NAMES].concat();
    let is_data = ["receivers", "velocity", "pressure"].contains(&stem)
        || stem.strip_prefix("gradient-").is_some_and(|own| parameters.contains(&own));
    match extension {
        "json" => stem == "report" && is_report(path),
        "png" => ["wavefield", "gather"].contains(&stem),
        "vti" => is_numbered(name),
        // "Synthetic elastic" in EBCDIC.
        "sgy" => is_traces && has(b"\xe2\xa8\x95\xa3\x88\x85\xa3\x89\x83\x40\x85\x93\x81\xa2\xa3\x89\x83"),
        // NumPy itself puts no comma at the end of a shape of several axes.
        "npy" => (is_traces || is_data || is_numbered(name)) && has(b", ), }"),
        _ => false,
    }
}

fn is_report(path: &Path) -> bool {
    let report = fs::read(path).ok().and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok());
    report.is_some_and(|report| ["format_version", "command", "solves"].iter().all(|key| report.get(key).is_some()))
}

impl Ledger {
    /// It changes nothing in the folder.
    pub fn read(results: &Path, rank: usize) -> Self {
        let ledgers = files(&results.join("state"), is_ledger);
        let mut known = HashMap::<_, Vec<_>>::new();
        for text in ledgers.iter().filter_map(|path| fs::read(path).ok()) {
            for Line { name, sha256 } in
                text.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok())
            {
                // A name from a damaged ledger must not lead out of the folder.
                if Path::new(&name).components().all(|part| matches!(part, std::path::Component::Normal(_))) {
                    let own = known.entry(name).or_default();
                    own.retain(Option::is_some);
                    own.push(sha256);
                }
            }
        }
        if ledgers.is_empty() && (results.join("state/job.json").exists() || is_report(&results.join("report.json"))) {
            for path in [files(results, |_| true), files(&results.join("wavefields"), is_numbered)].concat() {
                if let Some(name) =
                    path.strip_prefix(results).ok().and_then(Path::to_str).filter(|_| is_of_release_1(&path))
                {
                    known.insert(name.replace('\\', "/"), vec![hash(&path).ok()]);
                }
            }
        }
        Self { results: results.to_owned(), rank, known }
    }

    /// The name under which a run wrote a file with these contents in the same folder, if one did.
    pub fn name_of(path: &Path) -> Option<String> {
        let ledger = Self::read(path.parent()?, 0);
        let own = Some(hash(path).ok()?);
        ledger.known.into_iter().find(|(_, hashes)| hashes.contains(&own)).map(|known| known.0)
    }

    fn is_ours(&self, name: &str) -> bool {
        self.known
            .get(name)
            .is_some_and(|hashes| hashes.contains(&None) || hashes.contains(&hash(&self.results.join(name)).ok()))
    }

    /// Our files that are there, and are as we wrote them.
    pub fn present(&self) -> Vec<PathBuf> {
        let whole = self.known.keys().filter(|name| self.results.join(name).is_file() && self.is_ours(name));
        let unfinished =
            self.known.iter().filter(|known| known.1.contains(&None)).map(|known| format!("{}.part", known.0));
        whole.cloned().chain(unfinished).map(|name| self.results.join(name)).filter(|path| path.is_file()).collect()
    }

    /// Refuses if writing `name` would replace a file that is not ours.
    pub fn check_free(&self, name: &str) -> Result<(), Error> {
        let path = self.results.join(name);
        let holds_data = |path: &Path| path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
        let partial = path.with_added_extension("part");
        let advice = "move it, or choose another folder";
        require!(
            !holds_data(&path) || self.is_ours(name),
            path.display(),
            "would be replaced by a result, and is not as a run wrote it; {advice}"
        );
        require!(
            !holds_data(&partial) || self.known.contains_key(name),
            partial.display(),
            "is in the way of a result; {advice}"
        );
        Ok(())
    }

    fn append(&self, lines: &[Line]) -> io::Result<()> {
        // A kill may have left half a line.
        let text: String = lines.iter().map(|line| format!("\n{}", serde_json::json!(line))).collect();
        let path = self.results.join(format!("state/written-{}.jsonl", self.rank));
        OpenOptions::new().create(true).append(true).open(path)?.write_all(text.as_bytes())
    }

    /// Starts the ledger of a folder that has none, with what was adopted from release 1.
    pub fn begin(&self) -> io::Result<()> {
        if !files(&self.results.join("state"), is_ledger).is_empty() {
            return Ok(());
        }
        self.append(
            &self
                .known
                .iter()
                .map(|(name, hashes)| Line { name: name.clone(), sha256: hashes[0].clone() })
                .collect::<Vec<_>>(),
        )
    }

    /// Forgets all, once our files are removed.
    pub fn clear(&mut self) -> io::Result<()> {
        self.known.clear();
        files(&self.results.join("state"), is_ledger).iter().try_for_each(fs::remove_file)
    }

    /// Lets `write` make the file `name`, and notes it.
    pub fn write<T>(&self, name: &str, write: impl FnOnce(&Path) -> io::Result<T>) -> Result<T, Error> {
        let path = self.results.join(name);
        let line = |sha256| [Line { name: name.to_owned(), sha256 }];
        self.check_free(name)?;
        self.append(&line(None)).map_err(Error::output(&path))?;
        let written = write(&path);
        self.append(&line(Some(hash(&path).unwrap_or_default()))).and(written).map_err(Error::output(&path))
    }
}
