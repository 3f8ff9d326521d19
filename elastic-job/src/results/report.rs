//! The end of a run, and `report.json`.

use std::io;

use elastic_solver::{Error, Forecast};
use serde_json::{Value, json};

use super::{Entry, Record};
use crate::sweep::Sweep;
use crate::{FORMAT_VERSION, Summary};

impl Sweep<'_> {
    /// Waits for the team. The first process then writes the results by `write`, which returns more keys for the report.
    pub fn finish(
        mut self,
        write: impl FnOnce(&mut Self, &mut Summary) -> Result<Value, Error>,
    ) -> Result<Summary, Error> {
        self.run.team.barrier();
        if self.run.team.rank() != 0 {
            return Ok(Summary::default());
        }
        self.records = self.store.records();
        if self.records.iter().map(|record| record.sources.len()).sum::<usize>()
            != self.frequencies.len() * self.units()
        {
            return Err(Error::output(self.folder)(io::Error::other(
                "some results are missing; do all processes see this folder?",
            )));
        }
        let solves: Vec<Value> =
            self.records.chunk_by(|a, b| a.frequency == b.frequency).flat_map(|own| self.solves(own)).collect();
        let failed = solves.iter().filter(|entry| entry["converged"] == false).count();
        let mut summary = Summary { solves: solves.len(), failed, ..Summary::default() };
        let extra = write(&mut self, &mut summary)?;
        self.write_report(merged(extra, json!({ "solves": solves })))?;
        Ok(summary)
    }

    /// The report's entries for the records of one frequency.
    fn solves(&self, records: &[Record]) -> Vec<Value> {
        let tagged = |record: &Record, entry: &Entry| merged(json!(entry), json!({ "rank": record.rank }));
        if self.reciprocal.is_none() {
            return records.iter().flat_map(|record| record.solves.iter().map(|entry| tagged(record, entry))).collect();
        }
        let by_receivers: Vec<Entry> = records.iter().flat_map(|record| record.solves.clone()).collect();
        Entry::of_sources(&by_receivers, self.shots.len()).iter().map(|entry| tagged(&records[0], entry)).collect()
    }

    /// With these `extra` keys.
    pub fn write_report(&self, extra: Value) -> Result<(), Error> {
        let report = merged(self.report(), extra);
        self.write_text("report.json", &format!("{report:#}\n"))
    }

    pub fn write_text(&self, name: &str, text: &str) -> Result<(), Error> {
        self.store.ledger.write(name, |path| seismic_io::write_atomically(path, |out| out.write_all(text.as_bytes())))
    }

    fn report(&self) -> Value {
        let job = self.job;
        let grid = self.job.model.grid();
        let setup = |(number, forecast): (usize, &Forecast)| {
            let records = self.records.iter().filter(|record| record.frequency == number);
            let seconds: f64 = records.clone().map(|record| record.setup_seconds).sum();
            let last = records.max_by_key(|record| record.plan["retries"].as_u64());
            // A stalled plan may have fallen back on another method than the forecast's.
            let method = last.and_then(|record| record.solves.last()).map_or(forecast.method, |entry| entry.method);
            let planned = merged(json!(forecast), last.map(|record| record.plan.clone()).unwrap_or_default());
            merged(planned, json!({ "method": method, "setup_seconds": seconds }))
        };
        json!({
            "format_version": FORMAT_VERSION,
            "version": env!("CARGO_PKG_VERSION"),
            "command": self.command.name(),
            "settings": {
                "model": {
                    "waves": job.model.waves(),
                    "shape": grid.shape(),
                    "spacing": grid.spacing(),
                    "origin": grid.origin(),
                    "damping": job.model.damping(),
                    "reference_frequency": job.model.reference_frequency(),
                },
                "boundary": { "top": job.top },
                "solver": job.options,
                "record": job.survey.quantities,
                "decay": job.survey.decay,
                "threads": rayon::current_num_threads(),
                "processes": self.run.team.size(),
                "simd": stencil_core::simd::instruction_set(),
            },
            "ground": job.ground(),
            "warnings": self.warnings,
            "setups": self.forecasts.iter().enumerate().map(setup).collect::<Vec<_>>(),
        })
    }
}

fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}
