//! One finished piece of work, as a file: a line of JSON, and then little-endian doubles.
//!
//! The line starts with the SHA-256 of all that follows that in the file. Releases 1 and 2 wrote none.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::path::Path;

use elastic_solver::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::fingerprint::hexadecimal;

/// What stands before the checksum's digits, and after them.
const AROUND_CHECKSUM: [&str; 2] = ["{\"sha256\":\"", "\","];
const DIGITS: usize = 64;

/// One entry of the report's `solves`.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Entry {
    pub frequency: f64,
    pub source: usize,
    pub method: Method,
    pub converged: bool,
    pub iterations: usize,
    /// Absent if it is not finite.
    pub residual: Option<f64>,
    pub seconds: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub adjoint: bool,
    /// Whether the residual is an estimate, since no field was formed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pruned: bool,
    /// Whether it sums up the solves from the receivers.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reciprocal: bool,
}

impl Entry {
    /// The entries of so many sources, whose data came from these solves from the receivers. Each has the worst of those,
    /// and an equal share of their time.
    pub fn of_sources(by_receivers: &[Self], sources: usize) -> Vec<Self> {
        let size = |entry: &Self| entry.residual.unwrap_or(f64::INFINITY);
        let worst = by_receivers.iter().max_by(|a, b| b.converged.cmp(&a.converged).then(size(a).total_cmp(&size(b))));
        let iterations = by_receivers.iter().map(|entry| entry.iterations).max().unwrap_or(0);
        let seconds = by_receivers.iter().map(|entry| entry.seconds).sum::<f64>() / sources as f64;
        let entry = |source| Some(Self { source, iterations, seconds, reciprocal: true, ..worst?.clone() });
        (0..sources).filter_map(entry).collect()
    }
}

/// The head of a record.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    /// The number of the frequency.
    pub frequency: usize,
    /// The sources that were solved from, or if `reciprocal`, the receivers' channels.
    pub sources: Range<usize>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reciprocal: bool,
    pub solves: Vec<Entry>,
    /// The solver's plan when the work ended.
    pub plan: Value,
    /// The time of the set-up, in the first record that used it.
    pub setup_seconds: f64,
    /// The process that did the work.
    pub rank: usize,
    /// How many doubles follow.
    pub values: usize,
}

impl Record {
    /// One for so many `values` that are no solves, which two numbers tell from others. It keeps a `note` as its plan.
    pub fn bare(kind: usize, number: usize, note: Value, values: usize) -> Self {
        Self {
            frequency: kind,
            sources: number..number + 1,
            reciprocal: false,
            solves: Vec::new(),
            plan: note,
            setup_seconds: 0.0,
            rank: 0,
            values,
        }
    }

    pub(super) fn file_name(&self) -> String {
        let kind = if self.reciprocal { 'r' } else { 's' };
        format!("f{}-{kind}{}-{}.bin", self.frequency, self.sources.start, self.sources.end)
    }

    pub(super) fn write(&self, path: &Path, values: &[f64]) -> io::Result<()> {
        let head = format!("{}\n", json!(self));
        let keys = head.trim_start_matches('{');
        let chunks = || {
            values.chunks(1 << 12).map(|chunk| chunk.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
        };
        let checksum = hexadecimal(chunks().fold(Sha256::new_with_prefix(keys), Sha256::chain_update));
        let [before, after] = AROUND_CHECKSUM;
        seismic_io::write_atomically(path, |out| {
            write!(out, "{before}{checksum}{after}{keys}")?;
            chunks().try_for_each(|bytes| out.write_all(&bytes))
        })
    }

    /// The head of a file that has its length and its name.
    pub(super) fn read(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut line = Vec::new();
        BufReader::new(file).read_until(b'\n', &mut line)?;
        let record: Self = serde_json::from_slice(&line)?;
        let is_whole = (record.values as u64).checked_mul(8) == length.checked_sub(line.len() as u64);
        if is_whole { Ok(record) } else { Err(io::Error::other("the record is truncated")) }
    }

    /// The doubles of a file that is as it was written.
    pub(super) fn read_values(path: &Path) -> io::Result<Vec<f64>> {
        let bytes = fs::read(path)?;
        let payload = bytes.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        let [before, after] = AROUND_CHECKSUM.map(str::as_bytes);
        let is_sound = match bytes.strip_prefix(before).and_then(|rest| rest.split_at_checked(DIGITS)) {
            Some((checksum, rest)) => rest
                .strip_prefix(after)
                .is_some_and(|rest| hexadecimal(Sha256::new_with_prefix(rest)).as_bytes() == checksum),
            // Without one, only the zeros that a crash leaves can be told.
            None => {
                bytes.starts_with(b"{\"frequency\"") && (payload.is_empty() || payload.iter().any(|&byte| byte != 0))
            }
        };
        if !is_sound {
            return Err(io::Error::other("it is damaged; run the job again to mend it"));
        }
        Ok(payload.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
    }
}
