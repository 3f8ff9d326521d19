//! The data of surveys. Without their wavefields, they take less work.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use krylov::Failure;
use rayon::prelude::*;
use stencil_core::C64;

use crate::checks::require;
use crate::engine::Pruned;
use crate::numbering::Numbering;
use crate::points::{Placed, Probe, Shaking};
use crate::{Attempt, Error, Method, Reciprocal, Shot, Solver, Source, Statistics, Wavefield};

/// What one solve gave.
#[non_exhaustive]
pub struct Response {
    /// One number for each of a shot's receivers, or in a solve from a receiver, for each source.
    pub data: Vec<C64>,
    /// How the solve went.
    pub statistics: Statistics,
    /// Whether the substitutions were [pruned](Solver::each_response), so that the residual is an estimate.
    pub is_pruned: bool,
    /// `None` if it converged.
    pub failure: Option<Failure>,
    /// Why, if it stalled.
    pub diagnosis: Option<Arc<str>>,
    /// The last iterate, if that was asked for.
    pub field: Option<Wavefield>,
}

/// The sources of the last survey that was turned round, and their weights. A job solves it in many pieces.
pub(crate) struct ReadingSources {
    sources: Arc<[Source]>,
    weights: Arc<[Arc<Probe>]>,
}

type Visitor<'a> = dyn FnMut(usize, Response) -> Result<(), Error> + 'a;

impl Solver {
    /// The displacement in metres, by source, receiver and component. It is [`Solver::record`] for shared receivers.
    ///
    /// # Errors
    /// As [`Solver::record`].
    pub fn forward(&mut self, sources: &[Source], receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        self.record(&self.displacement_shots(sources, receivers))
    }

    /// The data of each shot in turn, with one number for each of its receivers. A solver that
    /// [expects](crate::SolverBuilder::expected_solves) many takes them in batches, which is several times faster than one by one.
    /// If the receivers are fewer than the sources, it [solves from them](Reciprocal).
    ///
    /// # Errors
    /// As [`Solver::solve`]. All sources and receivers are checked before any is solved.
    pub fn record(&mut self, shots: &[Shot]) -> Result<Vec<C64>, Error> {
        let mut data = Vec::new();
        let collect = &mut |_, response: Response| {
            data.extend(response.data);
            response.failure.map_or(Ok(()), |failure| Err(failure.into()))
        };
        let Some(turned) = Reciprocal::of(shots, &self.options) else {
            return self.each_response(shots, &|_| false, collect).map(|()| data);
        };
        self.mesh.check_shots(shots)?;
        let solved = self.each_reciprocal(&turned, 0..turned.receivers.len(), collect);
        self.reading = None;
        solved?;
        Ok(turned.by_shot(&data).unwrap_or_default())
    }

    /// Solves from each shot's source. `visit` gets the shot's number and its response, also if it did not converge, and with
    /// the field if `needs_field(number)`.
    ///
    /// For the others, a direct solver that expects eight solves or more *prunes* its last pass over the factors, to the fronts
    /// that the sources and the receivers touch. The residual after that pass is inferred from those of earlier ones.
    ///
    /// # Errors
    /// If a shot does not fit the model, or `visit` fails.
    pub fn each_response(
        &mut self,
        shots: &[Shot],
        needs_field: &dyn Fn(usize) -> bool,
        visit: &mut Visitor<'_>,
    ) -> Result<(), Error> {
        let mut first = 0;
        self.each_batch(shots, &mut |solver, placed| {
            first += placed.len();
            solver.respond(&placed, first - placed.len(), needs_field, visit)
        })
    }

    /// Solves from the [receivers](Reciprocal::receivers) with these `numbers`. `visit` gets each one's number and its response.
    ///
    /// # Errors
    /// If the survey has no such receivers, one of them or a source does not fit the model, the scheme is the paper's, or `visit` fails.
    pub fn each_reciprocal(
        &mut self,
        survey: &Reciprocal,
        numbers: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<(), Error> {
        let count = survey.receivers.len();
        require!(numbers.end <= count, "receivers", "the survey has {count}, and so not {numbers:?}");
        require!(self.options.scheme == crate::Scheme::Stress, "scheme", "the paper's is not reciprocal");
        let mesh = self.mesh.clone();
        let receivers = self.reading_sources(survey)?;
        let size = self.plan.batch;
        for first in numbers.clone().step_by(size) {
            let loads = mesh.receivers(&survey.receivers[first..numbers.end.min(first + size)])?.into_iter();
            let shot =
                |points| Placed { source: Shaking { points, plane_waves: Vec::new() }, receivers: receivers.clone() };
            self.respond(&loads.map(shot).collect::<Vec<_>>(), first, &|_| false, visit)?;
        }
        Ok(())
    }

    /// The weights with which the sources of a survey read a field.
    fn reading_sources(&mut self, survey: &Reciprocal) -> Result<Arc<[Arc<Probe>]>, Error> {
        if let Some(known) = self.reading.as_ref().filter(|known| Arc::ptr_eq(&known.sources, &survey.sources)) {
            return Ok(known.weights.clone());
        }
        let mesh = &self.mesh;
        mesh.check_sources(&*survey.sources)?;
        let reading = |source: &Source| Ok(Arc::new(mesh.source(source)?.points));
        let weights = survey.sources.par_iter().map(reading).collect::<Result<Vec<_>, Error>>()?.into();
        Ok(self.reading.insert(ReadingSources { sources: survey.sources.clone(), weights }).weights.clone())
    }

    /// For one batch, whose shots are numbered from `first` on.
    fn respond(
        &mut self,
        shots: &[Placed],
        first: usize,
        needs_field: &dyn Fn(usize) -> bool,
        visit: &mut Visitor<'_>,
    ) -> Result<(), Error> {
        let is_whole = |k: usize| needs_field(first + k) || !shots[k].source.plane_waves.is_empty();
        let mut done = 0;
        while done < shots.len() {
            let sparse = (done..shots.len()).take_while(|&k| !is_whole(k)).count();
            if let Some(responses) = self.pruned(&shots[done..done + sparse])? {
                (first + done..).zip(responses).try_for_each(|(number, response)| visit(number, response))?;
                done += sparse;
                continue;
            }
            // One field need not keep the rest of its batch from being pruned, and some plans have room for only one.
            let is_alone = sparse == 0 && self.plan.may_prune() && !(done + 1..shots.len()).any(is_whole);
            let count = if is_alone || self.plan.is_for_data_only { 1 } else { shots.len() - done };
            for attempt in self.solve_placed(&shots[done..done + count], &[])? {
                let Attempt { field, failure, diagnosis } = attempt;
                let (data, statistics) = (shots[done].read(&field.values), field.statistics);
                let field = if needs_field(first + done) {
                    Some(field)
                } else {
                    self.recycle(field.values);
                    None
                };
                visit(first + done, Response { data, statistics, is_pruned: false, failure, diagnosis, field })?;
                done += 1;
            }
        }
        Ok(())
    }

    /// The responses by pruned direct solves, if those will do.
    fn pruned(&mut self, shots: &[Placed]) -> Result<Option<Vec<Response>>, Error> {
        if shots.is_empty() || !self.plan.may_prune() {
            return Ok(None);
        }
        self.report_start()?;
        let start = Instant::now();
        // Shots share the weights of the receivers that they have in common.
        let mut numbering = Numbering::new();
        let spreads: Vec<Vec<usize>> = shots
            .iter()
            .map(|shot| shot.receivers.iter().map(|probe| numbering.number(Arc::as_ptr(probe), &**probe)).collect())
            .collect();
        let receivers = numbering.distinct;
        let sources: Vec<&Probe> = shots.iter().map(|shot| &shot.source.points).collect();
        let tolerance = self.options.tolerance;
        let Some(Pruned { data: all, passes, residuals, is_estimate }) =
            self.engine()?.0.pruned(&sources, &receivers, tolerance)
        else {
            return Ok(None);
        };
        let seconds = start.elapsed().as_secs_f64() / shots.len() as f64;
        let response = |(k, residual): (usize, f64)| {
            let data = spreads[k].iter().map(|number| all[k * receivers.len() + number]);
            let retries = self.plan.retries as usize;
            let statistics = Statistics { method: Method::Direct, iterations: passes, residual, seconds, retries };
            Response {
                data: data.collect(),
                statistics,
                is_pruned: is_estimate,
                failure: None,
                diagnosis: None,
                field: None,
            }
        };
        Ok(Some(residuals.into_iter().enumerate().map(response).collect()))
    }
}
