//! The misfit of observed data and its gradient, summed over a job's frequencies and sources.

use std::path::Path;

use elastic_solver::internal::require;
use elastic_solver::{Error, Misfit, Scheme, Statistics};
use serde_json::json;

use crate::Job;
use crate::fingerprint::digest;
use crate::store::Entry;
use crate::sweep::{Sweep, entry};
use crate::{Run, Summary};

/// Sources in one stored partial sum, which is as large as the model.
const SOURCES_PER_RECORD: usize = 16;

impl Job {
    /// Writes `gradient-vp.npy`, and so on for each of the model's [parameters](elastic_solver::Model::parameters), and
    /// `report.json` to `folder`. `observed` is a `.npy` file laid out like `receivers.npy`.
    ///
    /// # Errors
    /// As [`Job::solve`]. No gradient is written unless every solve converged.
    pub fn gradient(&self, observed: &Path, folder: &Path, run: &Run) -> Result<Summary, Error> {
        let (survey, grid, subject) = (&self.survey, self.model.grid(), observed.display());
        require!(
            self.options.scheme == Scheme::Stress,
            self.path.display(),
            "solver.scheme: gradients need \"stress\""
        );
        let (shape, data) =
            seismic_io::npy::read_complex(observed).map_err(|error| Error::input(&subject, error.problem))?;
        let expected = [survey.frequencies.len(), survey.sources.len(), survey.receivers.len(), grid.dimension()];
        require!(
            shape == expected,
            subject,
            "has the shape {shape:?}, but the job's (frequency, source, receiver, component) is {expected:?}"
        );
        require!(data.iter().all(|value| value.is_finite()), subject, "holds a NaN or an infinity");
        let parts: Vec<f64> = data.iter().flat_map(|value| [value.re, value.im]).collect();
        let identity = json!([survey.frequencies, digest(&[&parts], "")]);
        drop(parts);
        let sweep = Sweep::start(self, "gradient", survey.real_frequencies(), identity, folder, run)?;
        let names: Vec<&str> = self.model.parameters().iter().map(|parameter| parameter.0).collect();
        sweep.work(SOURCES_PER_RECORD, &|_| true, &mut |solver, frequency, sources| {
            let [first, end] =
                [sources.start, sources.end].map(|source| (frequency * shape[1] + source) * shape[2] * shape[3]);
            let report = |source, statistics, failure| entry(sweep.frequencies[frequency], source, statistics, failure);
            match solver.misfit(&survey.sources[sources.clone()], &survey.receivers, &data[first..end]) {
                Ok(Misfit { value, gradient, solves, .. }) => {
                    let both = |(source, [forward, adjoint]): (usize, [Statistics; 2])| {
                        [report(source, forward, None), Entry { adjoint: true, ..report(source, adjoint, None) }]
                    };
                    let arrays = names.iter().filter_map(|name| gradient.get(name)).flatten().copied();
                    Ok((sources.zip(solves).flat_map(both).collect(), [value].into_iter().chain(arrays).collect()))
                }
                Err(Error::NotConverged(failure)) => {
                    let statistics = solver.statistics_of(failure);
                    let reason = format!("in the sum over sources {sources:?}, {failure}");
                    Ok((sources.map(|source| report(source, statistics, Some(reason.clone()))).collect(), Vec::new()))
                }
                Err(other) => Err(other),
            }
        })?;
        sweep.finish(|sweep, summary| {
            let mut sums = vec![0.0; 1 + names.len() * self.model.vp().len()];
            if summary.failed == 0 {
                for record in &sweep.records {
                    sums.iter_mut().zip(sweep.store.values(record)?).for_each(|(sum, value)| *sum += value);
                }
                for (name, values) in names.iter().zip(sums[1..].chunks(self.model.vp().len())) {
                    let path = folder.join(format!("gradient-{name}.npy"));
                    seismic_io::npy::write_real(&path, &grid.shape(), values).map_err(Error::output(&path))?;
                }
                summary.misfit = Some(sums[0]);
            }
            Ok(json!({ "misfit": summary.misfit }))
        })
    }
}
