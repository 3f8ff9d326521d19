//! The misfit of observed data and its gradient, summed over a job's frequencies and sources.

use std::path::Path;

use elastic_solver::{Error, Misfit, Statistics};
use serde_json::{Value, json};
use stencil_core::C64;

use crate::observed::Comparing;
use crate::planning::Purpose;
use crate::results::Entry;
use crate::sweep::{Command, Order, Sweep, entry};
use crate::{Event, Job, Observed, Panel, Run, Summary};

/// Sources in one stored partial sum, which is as large as the model.
const SOURCES_PER_RECORD: usize = 16;

/// Data of another quantity fit best with a source that is a power of `i omega` times the job's.
fn mistaken_quantity(factors: &[C64], omegas: &[C64]) -> Option<String> {
    let each = factors.len() / omegas.len();
    let fits = |power: i32| {
        let ratios = factors.iter().enumerate().map(|(k, factor)| factor / (C64::I * omegas[k / each]).powi(power));
        2 * ratios.filter(|ratio| (ratio - 1.0).norm() < 0.5).count() > factors.len()
    };
    let power = [1, 2, -1, -2].into_iter().find(|&power| fits(power))?;
    let kind = if power > 0 { "derivative" } else { "integral" };
    Some(format!(
        "the observed data look like the {} time {kind} of what they are taken for; name their quantity",
        ["first", "second"][power.unsigned_abs() as usize - 1]
    ))
}

impl Job {
    /// As [`Job::gradient_of`] one file.
    ///
    /// # Errors
    /// As [`Job::gradient_of`].
    pub fn gradient(&self, observed: &Path, folder: &Path, run: &Run) -> Result<Summary, Error> {
        self.gradient_of(&[Observed::new(observed)], folder, run)
    }

    /// Writes `gradient-vp.npy`, and so on for each of the model's [parameters](elastic_solver::Model::parameter_names), and
    /// `report.json` to `folder`. An estimated source goes to `source.npy`.
    ///
    /// Spectra are laid out like `receivers.npy`. Shot gathers bring their own geometry.
    ///
    /// # Errors
    /// As [`Job::solve`]. No gradient is written unless every solve converged.
    pub fn gradient_of(&self, observed: &[Observed], folder: &Path, run: &Run) -> Result<Summary, Error> {
        let comparing = Comparing::new(self, observed)?;
        let names = self.model.parameter_names();
        let order = Order {
            command: Command::Gradient,
            frequencies: self.survey.complex_frequencies(),
            shots: comparing.data.shots.clone(),
            identity: comparing.identity(self),
            wavelet: None,
            inputs: observed.iter().map(Observed::path).collect(),
            purpose: Purpose::Gradient { observed_bytes: comparing.bytes() },
            outputs: names
                .iter()
                .map(|name| format!("gradient-{name}.npy"))
                .chain(comparing.estimates_source.then(|| "source.npy".into()))
                .chain(self.output.picture.then(|| "gradient.png".into()))
                .collect(),
            warnings: comparing.data.warnings.clone(),
        };
        let sweep = Sweep::start(self, order, folder, run)?;
        sweep.work(SOURCES_PER_RECORD, &|_| true, &mut |solver, frequency, sources| {
            let report = |source, statistics, failure| entry(sweep.frequencies[frequency], source, statistics, failure);
            let (shots, objective) = comparing.piece(frequency, sources.clone());
            match solver.evaluate(&shots, &objective) {
                Ok(Misfit { value, gradient, solves, energy, source_factors, .. }) => {
                    let both = |(source, [forward, adjoint]): (usize, [Statistics; 2])| {
                        [report(source, forward, None), Entry { adjoint: true, ..report(source, adjoint, None) }]
                    };
                    let arrays = names.iter().filter_map(|name| gradient.get(name)).flatten().copied();
                    let factors = source_factors.iter().flat_map(|factor| [factor.re, factor.im]);
                    Ok((
                        sources.zip(solves).flat_map(both).collect(),
                        [value].into_iter().chain(arrays).chain([energy]).chain(factors).collect(),
                    ))
                }
                Err(Error::NotConverged(failure)) => {
                    let statistics = solver.statistics_of(failure);
                    let reason = format!(
                        "in the sum over sources {sources:?}, {}",
                        elastic_solver::checks::explained(failure, solver.diagnosis())
                    );
                    Ok((sources.map(|source| report(source, statistics, Some(reason.clone()))).collect(), Vec::new()))
                }
                Err(other) => Err(other),
            }
        })?;
        sweep.finish(|sweep, summary| {
            *summary = Summary { solves: summary.solves, failed: summary.failed, ..comparing.summary() };
            let mut keys = match summary.failed {
                0 => self.write_gradient(sweep, summary, &names, comparing.estimates_source)?,
                _ => json!({ "misfit": null }),
            };
            keys["data"] = json!(comparing.reviews);
            Ok(keys)
        })
    }

    /// A record holds the misfit, the arrays, the data's energy and the source factors. Those of release 1 end after the
    /// arrays, and have none for Q.
    fn write_gradient(
        &self,
        sweep: &mut Sweep<'_>,
        summary: &mut Summary,
        names: &[&str],
        estimates_source: bool,
    ) -> Result<Value, Error> {
        let cells = self.model.grid().cells().cell_count();
        let mut sums = vec![0.0; 1 + names.len() * cells];
        let mut energy = 0.0;
        let mut factors = Vec::new();
        let mut are_whole = true;
        for record in &sweep.records {
            let values = sweep.store.values(record)?;
            match values.get(sums.len()..).filter(|rest| rest.len() == 1 + 2 * record.sources.len()) {
                Some(rest) => {
                    energy += rest[0];
                    factors.extend(rest[1..].chunks(2).map(|pair| C64::new(pair[0], pair[1])));
                }
                None => are_whole = false,
            }
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
        for (name, values) in names.iter().zip(sums[1..].chunks(cells)) {
            if are_whole || !name.starts_with('q') {
                sweep.store.ledger.write(&format!("gradient-{name}.npy"), |path| {
                    seismic_io::npy::write_real(path, &self.model.grid().shape(), values)
                })?;
            } else {
                sweep.warn(format!(
                    "the solves of an earlier release have no gradient in {name}; pass --overwrite to compute it"
                ))?;
            }
        }
        if self.output.picture {
            let panel = |(name, values): (&&str, _)| Panel {
                title: format!("Gradient of the misfit in {name}"),
                label: "in SI units".into(),
                values,
                is_signed: true,
            };
            let panels: Vec<_> = names.iter().zip(sums[1..].chunks(cells)).map(panel).collect();
            sweep
                .store
                .ledger
                .write("gradient.png", |path| (sweep.run.observer)(Event::ModelPicture { panels: &panels, path }))?;
        }
        let omegas: Vec<C64> = sweep.frequencies.iter().map(|frequency| frequency.omega()).collect();
        if estimates_source {
            let shape = [omegas.len(), sweep.shots.len()];
            sweep.store.ledger.write("source.npy", |path| {
                seismic_io::npy::write_complex(path, &shape, factors.iter().copied().map(Ok))
            })?;
        } else if let Some(doubt) = are_whole.then(|| mistaken_quantity(&factors, &omegas)).flatten() {
            sweep.warn(doubt)?;
        }
        summary.misfit = Some(sums[0]);
        Ok(json!({ "misfit": sums[0], "relative_misfit": (are_whole && energy > 0.0).then(|| sums[0] / energy) }))
    }
}
