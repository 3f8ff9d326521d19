//! Derivatives of receiver displacements with respect to the model, by the adjoint method.
//!
//! With `A u = b` and `d = R u`, a change in the model changes the data by `-R A^-1 dA u`. The matrix is symmetric, so
//! the adjoint field `A^-1 R' conj(r)` comes from the forward set-up.

use elastic_operator::{Cell, Scheme, apply_derivative, correlate};
use mac_grid::Location;
use rayon::prelude::*;
use stencil_core::{C64, Vector};

use crate::error::require;
use crate::points::{inject, sample};
use crate::{Error, Solver, Source, Statistics};

/// One number for each of `vp`, `vs` and `rho` in each of the model's cells, in C order: a gradient, or a change in the
/// model. Fluid cells stay fluid, so their `vs` has no effect and a zero gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// For the P speed.
    pub vp: Vec<f64>,
    /// For the S speed.
    pub vs: Vec<f64>,
    /// For the density.
    pub rho: Vec<f64>,
}

impl Parameters {
    /// From the three arrays.
    pub fn new(vp: Vec<f64>, vs: Vec<f64>, rho: Vec<f64>) -> Self {
        Self { vp, vs, rho }
    }
}

/// A misfit and its gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Misfit {
    /// `sum |predicted - observed|^2 / 2`, in square metres.
    pub value: f64,
    /// Its derivatives, in SI units.
    pub gradient: Parameters,
    /// The forward and the adjoint solve of each source.
    pub solves: Vec<[Statistics; 2]>,
}

/// Data are complex displacements by source, receiver and component. Sources are handled a block at a time, so memory
/// does not grow with their number. Every method fails if the sizes do not match, a point is outside the model, the
/// scheme is not [`Stress`](crate::Scheme::Stress), or a solve does not converge.
impl Solver {
    /// The least-squares misfit of `observed`, and its gradient. It takes two solves a source.
    pub fn misfit(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        observed: &[C64],
    ) -> Result<Misfit, Error> {
        self.back_project(sources, receivers, ("observed", observed), |predicted, observed| predicted - observed)
    }

    /// The first-order change in the data for a `change` in the model.
    pub fn jacobian(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        change: &Parameters,
    ) -> Result<Vec<C64>, Error> {
        let (mesh, free_surface) = (self.mesh.clone(), self.differentiable(sources)?);
        let fields = [&change.vp, &change.vs, &change.rho];
        for (name, field) in ["vp", "vs", "rho"].into_iter().zip(fields) {
            mesh.model.grid().check(&format!("change in {name}"), field, f64::is_finite, "it must be finite")?;
        }
        let (weights, medium) = (mesh.receiver_weights(receivers)?, mesh.medium()?);
        let cell = |place: usize| {
            let mut sum = Cell::default();
            mesh.for_each_derivative(mesh.grid.cell_at(place), |place, derivatives| {
                (0..3).for_each(|k| sum = sum + derivatives[k] * C64::from(fields[k][place]));
            });
            sum
        };
        let cells: Vec<Cell> = (0..mesh.grid.cell_count()).into_par_iter().map(cell).collect();
        let mut data = Vec::new();
        for sources in sources.chunks(self.plan.block) {
            let mut loads = Vec::new();
            for attempt in self.solve_sources(sources)? {
                let mut load = Vector::zeros(mesh.grid.layout().size());
                apply_derivative(&mut load, &medium, free_surface, &cells, &attempt.converged()?.values);
                loads.push(load);
            }
            for attempt in self.solve_loads(&loads)? {
                let scattered = attempt.converged()?;
                data.extend(weights.iter().map(|weights| -sample(weights, &scattered.values)));
            }
        }
        Ok(data)
    }

    /// The adjoint of [`Solver::jacobian`], in the sense that `Re <J m, data> = <m, J* data>`.
    pub fn jacobian_adjoint(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        data: &[C64],
    ) -> Result<Parameters, Error> {
        Ok(self.back_project(sources, receivers, ("data", data), |_, datum| datum)?.gradient)
    }

    /// Checks the scheme and the sources, and says whether the surface is free.
    fn differentiable(&self, sources: &[Source]) -> Result<bool, Error> {
        self.mesh.check_sources(sources)?;
        match self.mesh.scheme {
            Scheme::Stress { free_surface } => Ok(free_surface),
            _ => Err(Error::input("scheme", "derivatives need scheme = \"stress\"")),
        }
    }

    /// Applies the adjoint Jacobian to `residual(predicted, datum)`.
    fn back_project(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        (name, data): (&str, &[C64]),
        residual: fn(C64, C64) -> C64,
    ) -> Result<Misfit, Error> {
        let (mesh, free_surface) = (self.mesh.clone(), self.differentiable(sources)?);
        let weights = mesh.receiver_weights(receivers)?;
        let expected = sources.len() * weights.len();
        require!(
            data.len() == expected,
            name,
            "has {} values, not sources x receivers x components = {expected}",
            data.len()
        );
        require!(data.iter().all(|datum| datum.is_finite()), name, "holds a NaN or an infinity");
        let (medium, mut sums) = (mesh.medium()?, vec![Cell::default(); mesh.grid.cell_count()]);
        let (mut value, mut solves, mut data) = (0.0, Vec::new(), data.iter());
        for sources in sources.chunks(self.plan.block) {
            let (mut forward, mut adjoint, mut loads, mut first) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
            for attempt in self.solve_sources(sources)? {
                let (field, mut load) = (attempt.converged()?, Vector::zeros(mesh.grid.layout().size()));
                for (weights, &datum) in weights.iter().zip(&mut data) {
                    let residual = residual(sample(weights, &field.values), datum);
                    value += residual.norm_sqr() / 2.0;
                    inject(&mut load, weights, residual.conj());
                }
                first.push(field.statistics);
                forward.push(field.values);
                loads.push(load);
            }
            for (attempt, first) in self.solve_loads(&loads)?.into_iter().zip(first) {
                let field = attempt.converged()?;
                solves.push([first, field.statistics]);
                adjoint.push(field.values);
            }
            correlate(&mut sums, &medium, free_surface, &adjoint, &forward);
        }
        let mut gradient = [(); 3].map(|()| vec![0.0; mesh.model.vp().len()]);
        for (n, sum) in mesh.grid.points(Location::CELL).zip(&sums) {
            mesh.for_each_derivative(n, |place, derivatives| {
                (0..3).for_each(|k| gradient[k][place] -= sum.dot(&derivatives[k]).re);
            });
        }
        let [vp, vs, rho] = gradient;
        Ok(Misfit { value, gradient: Parameters { vp, vs, rho }, solves })
    }
}
