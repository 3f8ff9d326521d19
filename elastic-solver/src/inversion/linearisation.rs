//! Derivatives that keep the forward fields, so that each further product takes fewer solves.

use std::sync::Arc;

use stencil_core::C64;

use super::objective::Fit;
use super::sensitivity::{Gradient, Tangent, free_surface};
use super::{Misfit, Objective, check_data, data_of, has_plane_waves};
use crate::checks::require;
use crate::memory::{budget, in_gibibytes};
use crate::points::Placed;
use crate::stack::Width;
use crate::{Error, Parameters, Shot, Solver, Statistics, Wavefield};

/// The data of some shots, with their fields. It comes from [`Solver::linearise`], and its products need that solver.
pub struct Linearisation {
    survey: Vec<Shot>,
    shots: Vec<Placed>,
    fields: Vec<Wavefield>,
    data: Vec<C64>,
}

impl Solver {
    /// Solves the shots, and keeps their fields. A loss of the caller's own then costs one more solve a shot, by
    /// [`Linearisation::pullback`].
    ///
    /// `start` holds the same shots in a model near this one, whose fields save multigrid cycles. Both solvers must be
    /// [sized for](crate::SolverBuilder::sized_for) one model.
    ///
    /// # Errors
    /// As [`Solver::record`], if the fields would not fit in memory, or if `start` does not match.
    pub fn linearise(&mut self, shots: &[Shot], start: Option<&Linearisation>) -> Result<Linearisation, Error> {
        free_surface(&self.mesh)?;
        let starts = start.map_or(&[][..], |start| &start.fields);
        require!(
            start.is_none() || starts.len() == shots.len(),
            "start",
            "has {} shots, not {}",
            starts.len(),
            shots.len()
        );
        let ranks = self.mesh.ranks();
        let bytes = -ranks.least(-self.field_bytes()) * (shots.len() + starts.len()) as f64;
        let left = ranks.least(budget(&self.options)) - self.plan.cost.bytes;
        require!(
            bytes <= left,
            "memory",
            "the fields of {} shots need {}, but {} are left; take fewer at a time",
            shots.len(),
            in_gibibytes(bytes),
            in_gibibytes(left)
        );
        let mut all = Linearisation { survey: shots.to_vec(), shots: Vec::new(), fields: Vec::new(), data: Vec::new() };
        self.each_batch(shots, &mut |solver, placed| {
            let starts = starts.get(all.shots.len()..all.shots.len() + placed.len()).unwrap_or_default();
            let fields = solver.fields(&placed, starts)?;
            all.data.extend(data_of(&placed, &fields));
            all.fields.extend(fields);
            all.shots.extend(placed);
            Ok(())
        })?;
        Ok(all)
    }

    fn field_bytes(&self) -> f64 {
        (size_of::<C64>() * self.mesh.held.size(Width::Single)) as f64
    }
}

/// Every product fails if `solver` is not the one that made it, if the sizes do not match, or if a solve does not converge.
impl Linearisation {
    /// The predicted data, as [`Solver::record`] gives them.
    pub fn data(&self) -> &[C64] {
        &self.data
    }

    /// The field of each shot.
    pub fn fields(&self) -> &[Wavefield] {
        &self.fields
    }

    /// Each batch's shots and fields.
    fn batches(&self, solver: &Solver) -> Result<impl Iterator<Item = (&[Placed], &[Wavefield])> + use<'_>, Error> {
        require!(
            self.fields.iter().all(|field| Arc::ptr_eq(&field.mesh, &solver.mesh)),
            "solver",
            "is not the one that made the linearisation"
        );
        Ok(self.shots.chunks(solver.plan.batch).zip(self.fields.chunks(solver.plan.batch)))
    }

    /// The first-order change in the data for a `change` in the model. It takes one solve a shot.
    pub fn pushforward(&self, solver: &mut Solver, change: &Parameters) -> Result<Vec<C64>, Error> {
        let tangent = Tangent::new(&solver.mesh, change, has_plane_waves(&self.survey))?;
        let mut data = Vec::new();
        for (shots, fields) in self.batches(solver)? {
            data.extend(tangent.data(solver, shots, fields)?);
        }
        Ok(data)
    }

    /// The gradient of a loss that changes by `Re <slopes, change in the data>`: the adjoint of the
    /// [`pushforward`](Self::pushforward). For `|d - o|^2 / 2` the slopes are `d - o`. It takes one solve a shot.
    pub fn pullback(&self, solver: &mut Solver, slopes: &[C64]) -> Result<Parameters, Error> {
        check_data("slopes", slopes, self.data.len())?;
        Ok(self.pull(solver, slopes)?.0)
    }

    fn pull(&self, solver: &mut Solver, mut slopes: &[C64]) -> Result<(Parameters, Vec<Statistics>), Error> {
        let mut gradient = Gradient::new(&solver.mesh, has_plane_waves(&self.survey))?;
        let mut solves = Vec::new();
        for (shots, fields) in self.batches(solver)? {
            solves.extend(gradient.add(solver, shots, fields, slopes)?);
            slopes = &slopes[shots.iter().map(|shot| shot.receivers.len()).sum()..];
        }
        Ok((gradient.finish(), solves))
    }

    fn fits(&self, objective: &Objective) -> Result<Vec<Fit>, Error> {
        objective.check(self.data.len())?;
        Ok(super::fits(objective, 0, &self.shots, &self.data))
    }

    /// As [`Solver::evaluate`], in one solve a shot.
    pub fn misfit(&self, solver: &mut Solver, objective: &Objective) -> Result<Misfit, Error> {
        let fits = self.fits(objective)?;
        let (gradient, adjoint) = self.pull(solver, &fits.iter().flat_map(Fit::slope).collect::<Vec<_>>())?;
        let solves = self.fields.iter().zip(adjoint).map(|(field, adjoint)| [field.statistics, adjoint]).collect();
        Ok(Misfit::new(&fits, gradient, solves, objective.review(&self.survey)?))
    }

    /// The Gauss-Newton Hessian of `objective`, times a `change` in the model. It takes two solves a shot.
    pub fn gauss_newton(
        &self,
        solver: &mut Solver,
        objective: &Objective,
        change: &Parameters,
    ) -> Result<Parameters, Error> {
        let fits = self.fits(objective)?;
        let tangent = self.pushforward(solver, change)?;
        let mut rest = &tangent[..];
        let curved =
            |(fit, shot): (&Fit, &Placed)| fit.gauss_newton(rest.split_off(..shot.receivers.len()).unwrap_or_default());
        let slopes: Vec<C64> = fits.iter().zip(&self.shots).flat_map(curved).collect();
        self.pullback(solver, &slopes)
    }

    /// The sum over the shots of the squared displacement in each of the model's cells, in square metres. It takes no
    /// solves. A gradient that is divided by it loses most of its fading with depth.
    pub fn illumination(&self) -> Vec<f64> {
        let mut sums = Vec::new();
        for field in &self.fields {
            let model = &field.mesh.setting.model;
            let displacement = field.displacement();
            sums.resize(displacement.len() / model.axes().len(), 0.0);
            let cells = sums.iter_mut().zip(displacement.chunks(model.axes().len()));
            cells.for_each(|(sum, cell)| *sum += cell.iter().map(C64::norm_sqr).sum::<f64>());
        }
        sums
    }

    /// An unbiased estimate of the diagonal of `Re(J* W^2 J)`, where `J` is the Jacobian and `W` the `weights` of the
    /// data. Each of the `probes` pulls back data of random phase, and takes one solve a shot. An entry's relative error
    /// is about `sqrt(2 / probes)`, and smoothing lowers it.
    pub fn hessian_diagonal(
        &self,
        solver: &mut Solver,
        weights: Option<&[f64]>,
        probes: usize,
    ) -> Result<Parameters, Error> {
        let count = self.data.len();
        require!(probes > 0, "probes", "give at least one");
        require!(
            weights.is_none_or(|weights| weights.len() == count),
            "weights",
            "give one for each of the {count} data"
        );
        let mut square = |probe: usize| {
            let slopes: Vec<C64> = (0..count)
                .map(|k| random_phase(probe * count + k) * weights.map_or(1.0, |weights| weights[k]))
                .collect();
            // Half of the squared modulus of a product with a random phase lies in its real part.
            Ok::<_, Error>(self.pullback(solver, &slopes)?.map(|value| 2.0 * value * value / probes as f64))
        };
        let first = square(0)?;
        (1..probes).try_fold(first, |sum, probe| Ok(sum + square(probe)?))
    }
}

/// The same on every run: SplitMix64 of `key`, as an angle.
fn random_phase(key: usize) -> C64 {
    let mut bits = (key as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    C64::cis(std::f64::consts::TAU * ((bits ^ bits >> 31) as f64 / u64::MAX as f64))
}
