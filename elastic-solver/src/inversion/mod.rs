//! Derivatives of the data with respect to the model, by the adjoint method.

mod linearisation;
mod objective;
mod parameters;
mod review;
mod sensitivity;

use stencil_core::C64;

pub use self::linearisation::Linearisation;
use self::objective::Fit;
pub use self::objective::{Normalisation, Objective};
pub use self::parameters::Parameters;
pub use self::review::{Review, Share};
use self::sensitivity::{Gradient, Tangent};
use crate::checks::require;
use crate::points::Placed;
use crate::solver::Attempt;
use crate::{Error, Shot, Solver, Source, Statistics, Wavefield};

/// A misfit and its gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Misfit {
    /// Half the squared norm of the residuals; for plain displacements, in square metres.
    pub value: f64,
    /// Its derivatives, in SI units.
    pub gradient: Parameters,
    /// The forward and the adjoint solve of each source.
    pub solves: Vec<[Statistics; 2]>,
    /// The misfit of predicted data that are all zero. `value / energy` has no unit, and is at most 1 if the source is
    /// estimated.
    pub energy: f64,
    /// For each shot, the factor on its source that fits the weighted data best, whether that was applied or not.
    pub source_factors: Vec<C64>,
    /// Which data counted, and any doubts about that.
    pub review: Review,
}

impl Misfit {
    fn new(fits: &[Fit], gradient: Parameters, solves: Vec<[Statistics; 2]>, review: Review) -> Self {
        let value = fits.iter().map(Fit::value).sum();
        let energy = fits.iter().map(|fit| fit.energy).sum();
        Self { value, gradient, solves, energy, review, source_factors: fits.iter().map(|fit| fit.source).collect() }
    }
}

fn check_data(name: &str, data: &[C64], expected: usize) -> Result<(), Error> {
    require!(data.len() == expected, name, "has {} values, but the shots' receivers give {expected}", data.len());
    require!(data.iter().all(|datum| datum.is_finite()), name, "holds a NaN or an infinity");
    Ok(())
}

fn count(shots: &[Shot]) -> usize {
    shots.iter().map(|shot| shot.receivers.len()).sum()
}

fn has_plane_waves(shots: &[Shot]) -> bool {
    shots.iter().any(|shot| shot.source.has_plane_wave())
}

fn data_of(shots: &[Placed], fields: &[Wavefield]) -> Vec<C64> {
    shots.iter().zip(fields).flat_map(|(shot, field)| shot.read(&field.values)).collect()
}

/// For shots whose observed data start at `first`.
fn fits(objective: &Objective, mut first: usize, shots: &[Placed], mut data: &[C64]) -> Vec<Fit> {
    let fit = |shot: &Placed| {
        let own = data.split_off(..shot.receivers.len()).unwrap_or_default();
        first += own.len();
        objective.fit(first - own.len(), own)
    };
    shots.iter().map(fit).collect()
}

/// These handle the sources a batch at a time, so memory does not grow with their number. Those that take sources and
/// receivers have displacements as data, by source, receiver and component. Each fails if the sizes do not match, a
/// point is outside the model, the scheme is not [`Stress`](crate::Scheme::Stress), or a solve does not converge.
///
/// A plane wave is made by the cells that go on beyond the model's sides. With one among the sources they are held fixed, so
/// their gradient is zero.
impl Solver {
    /// The misfit of any shots, and its gradient. It takes two solves a shot.
    pub fn evaluate(&mut self, shots: &[Shot], objective: &Objective) -> Result<Misfit, Error> {
        let review = objective.review(shots)?;
        let mut all = Vec::new();
        let (gradient, solves) = self.back_project(shots, &mut |first, placed, data| {
            let own = fits(objective, first, placed, data);
            let slopes = own.iter().flat_map(Fit::slope).collect();
            all.extend(own);
            slopes
        })?;
        Ok(Misfit::new(&all, gradient, solves, review))
    }

    /// The least-squares misfit of `observed`, and its gradient.
    pub fn misfit(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        observed: &[C64],
    ) -> Result<Misfit, Error> {
        self.evaluate(&self.displacement_shots(sources, receivers), &Objective::new(observed))
    }

    /// The first-order change in the data for a `change` in the model.
    pub fn jacobian(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        change: &Parameters,
    ) -> Result<Vec<C64>, Error> {
        let tangent = Tangent::new(&self.mesh, change, sources.iter().any(Source::has_plane_wave))?;
        let mut data = Vec::new();
        self.each_batch(&self.displacement_shots(sources, receivers), &mut |solver, placed| {
            let fields = solver.fields(&placed, &[])?;
            data.extend(tangent.data(solver, &placed, &fields)?);
            Ok(())
        })?;
        Ok(data)
    }

    /// The adjoint of [`Solver::jacobian`], in the sense that `Re <J m, data> = <m, J* data>`.
    pub fn jacobian_adjoint(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        data: &[C64],
    ) -> Result<Parameters, Error> {
        let shots = self.displacement_shots(sources, receivers);
        self.mesh.check_shots(&shots)?;
        check_data("data", data, count(&shots))?;
        Ok(self.back_project(&shots, &mut |first, _, own| data[first..][..own.len()].to_vec())?.0)
    }

    fn fields(&mut self, shots: &[Placed], starts: &[Wavefield]) -> Result<Vec<Wavefield>, Error> {
        self.solve_placed(shots, starts)?.into_iter().map(Attempt::converged).collect()
    }

    /// Pulls back the `slopes(first datum, shots, data)` of each batch.
    fn back_project(
        &mut self,
        shots: &[Shot],
        slopes: Slopes<'_>,
    ) -> Result<(Parameters, Vec<[Statistics; 2]>), Error> {
        let mut gradient = Gradient::new(&self.mesh, has_plane_waves(shots))?;
        let mut solves = Vec::new();
        let mut first = 0;
        self.each_batch(shots, &mut |solver, placed| {
            let fields = solver.fields(&placed, &[])?;
            let slopes = slopes(first, &placed, &data_of(&placed, &fields));
            first += slopes.len();
            let adjoint = gradient.add(solver, &placed, &fields, &slopes)?;
            solves.extend(fields.iter().zip(adjoint).map(|(field, adjoint)| [field.statistics, adjoint]));
            fields.into_iter().for_each(|field| solver.recycle(field.values));
            Ok(())
        })?;
        Ok((gradient.finish(), solves))
    }
}

type Slopes<'a> = &'a mut dyn FnMut(usize, &[Placed], &[C64]) -> Vec<C64>;
