//! The plans for a job's frequencies, and the solvers that follow them.

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Error, Forecast, Frequency, Hertz, Model, Options, Shot, Solver, SolverBuilder};
use rayon::prelude::*;

use crate::Job;
use crate::input::Output;

/// What the solves are for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The receivers' data, and at most the first field's picture.
    Data,
    Wavefields,
    Gradient {
        observed_bytes: f64,
    },
}

/// What the plans depend on beside the job and its shots.
pub(crate) struct Planning {
    pub options: Options,
    pub purpose: Purpose,
    /// Those that can share a solve.
    pub ranks: usize,
    /// The memory of the one with the least.
    pub bytes: f64,
    /// Whether those that do hold only their own parts of the model.
    pub is_in_parts: bool,
}

impl Job {
    /// Plans every frequency without solving. Returns the plans, and warnings about what is allowed but doubtful.
    ///
    /// # Errors
    /// If the grid is too coarse for a frequency, or a solve would not fit in memory.
    pub fn check(&self) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        self.check_on(self.options.ranks.unwrap_or(1))
    }

    /// The same for a team of so many ranks, each with `solver.memory`, or else with this machine's.
    ///
    /// # Errors
    /// As [`Job::check`].
    pub fn check_on(&self, ranks: usize) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        self.check_with(ranks, self.options.clone())
    }

    /// The plans of that team if `solver.ranks` asked for all of it.
    ///
    /// # Errors
    /// As [`Job::check`].
    pub fn plans_across(&self, ranks: usize) -> Result<Vec<Forecast>, Error> {
        let mut options = self.options.clone();
        options.ranks = Some(ranks);
        Ok(self.check_with(ranks, options)?.0)
    }

    fn check_with(&self, ranks: usize, options: Options) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        require!(ranks > 0, "ranks", "give at least 1");
        let band = self.recording.as_ref().map(|recording| recording.band(&self.path)).transpose()?;
        let frequencies: Vec<_> = self
            .survey
            .complex_frequencies()
            .into_iter()
            .chain(band.and_then(|band| band.frequencies().pop()))
            .collect();
        let is_bare = self.survey.spreads.is_empty() || self.survey.sources.is_empty();
        let shots = if is_bare { Vec::new() } else { self.stored_shots()? };
        let bytes = options.memory_budget();
        let planning = Planning { options, purpose: self.purpose(), ranks, bytes, is_in_parts: ranks > 1 };
        let (forecasts, mut warnings) = self.forecast(&frequencies, &shots, &planning)?;
        warnings.extend(band.iter().flat_map(|band| band.doubts(&self.model, &shots)));
        warnings.extend(
            is_bare.then(|| {
                "the job lacks sources or receivers, so it serves only for the gradient of shot gathers".into()
            }),
        );
        Ok((forecasts, warnings))
    }

    /// That of `elastic solve`.
    pub(crate) fn purpose(&self) -> Purpose {
        let Output { npy, vtk, drawn, .. } = &self.output;
        if *npy || *vtk || drawn.iter().all(|numbers| !numbers.is_empty()) {
            Purpose::Wavefields
        } else {
            Purpose::Data
        }
    }

    /// For one solve, in any `model`.
    pub(crate) fn builder_for(&self, model: &Model, frequency: Frequency, options: &Options) -> SolverBuilder {
        let builder = Solver::builder(model, Hertz(frequency.hertz)).frequency(frequency).top(self.top);
        self.sized_for.iter().fold(builder.options(options.clone()), SolverBuilder::sized_for)
    }

    /// For all these shots, in the job's `model`.
    pub(crate) fn builder(&self, model: &Model, frequency: Frequency, shots: &[Shot], of: &Planning) -> SolverBuilder {
        let builder = self.builder_for(model, frequency, &of.options).ranks_at_hand(of.ranks).within_bytes(of.bytes);
        let builder = if of.is_in_parts { builder.in_parts() } else { builder };
        match of.purpose {
            Purpose::Data => builder.expected_data(shots),
            Purpose::Wavefields if self.output.npy || self.output.vtk => {
                builder.expected_solves(shots.len()).for_displacements()
            }
            Purpose::Wavefields => builder.expected_solves(shots.len()),
            Purpose::Gradient { observed_bytes } => {
                builder.expected_solves(2 * shots.len()).for_gradients(observed_bytes)
            }
        }
    }

    /// Fails if any cell could not be read from a [copy](crate::copies::Copies).
    pub(crate) fn check_reads(&self) -> Result<(), Error> {
        self.sized_for.iter().chain([&self.model]).try_for_each(Model::check_reads)
    }

    /// The plans, and all warnings.
    pub(crate) fn forecast(
        &self,
        frequencies: &[Frequency],
        shots: &[Shot],
        planning: &Planning,
    ) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        // Planning reads all of a copy's cells, and must not leave them in memory.
        let (model, sized_for) = (self.model.unread(), self.sized_for.as_ref().map(Model::unread));
        let forecast = |&frequency: &Frequency| {
            let builder = self.builder(&model, frequency, shots, planning);
            let forecast = sized_for.iter().fold(builder, SolverBuilder::sized_for).forecast(shots);
            self.check_reads().and(forecast.map_err(|error| error.within(self.path.display())))
        };
        let highest = (0..frequencies.len()).max_by(|&a, &b| frequencies[a].hertz.total_cmp(&frequencies[b].hertz));
        // It is the likeliest to be refused, and a refusal should come at once.
        if let Some(highest) = highest.filter(|_| frequencies.len() > 2) {
            forecast(&frequencies[highest])?;
        }
        let forecasts: Vec<_> = frequencies.par_iter().map(forecast).collect();
        let forecasts = forecasts.into_iter().collect::<Result<Vec<_>, _>>()?;
        let mut warnings = self.warnings.clone();
        // Each frequency's grid words a doubt about the ground a little differently, and the highest one's is the gravest.
        let of_ground = highest.into_iter().flat_map(|highest| &forecasts[highest].ground_warnings);
        let doubted = forecasts.iter().filter_map(|own| own.estimated_error.zip(own.error_warning.as_ref()));
        let of_error = doubted.max_by(|a, b| a.0.total_cmp(&b.0)).map(|worst| worst.1);
        for warning in forecasts.iter().flat_map(|forecast| &forecast.warnings).chain(of_ground).chain(of_error) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings.extend(planning.fewer_ranks(&forecasts));
        Ok((forecasts, warnings))
    }
}

impl Planning {
    /// Says why, if a solve has fewer than `solver.ranks`.
    fn fewer_ranks(&self, forecasts: &[Forecast]) -> Option<String> {
        let asked = self.options.ranks?;
        let fewest = forecasts.iter().min_by_key(|own| own.ranks).filter(|own| own.ranks < asked)?;
        let cause = match fewest.ranks == self.ranks {
            true => "no more were started",
            false => "each needs four columns along x, and factors, SH waves and the lexicographic order take one",
        };
        Some(format!(
            "solver.ranks is {asked}, but a solve at {} Hz takes {}: {cause}",
            rounded(fewest.frequency),
            fewest.ranks
        ))
    }
}
