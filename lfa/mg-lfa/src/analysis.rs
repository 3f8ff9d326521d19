//! The analysis of any cycle, set up as `mg_cycle::Multigrid` is.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rayon::prelude::*;
use stencil_core::{Lattice, PieceError, StencilError, SystemStencil, TransferRule};
use thiserror::Error;

use crate::cycle::Cycle;
use crate::{Smoothing, search};

/// The most waves and components that are analysed together. Each of some hundred samples takes their eigenvalues.
const MOST_UNKNOWNS: usize = 256;

/// Why a cycle was not analysed. Grids are numbered from the finest, which is 0.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum AnalysisError {
    /// A stencil or a transfer does not fit the lattice.
    #[error(transparent)]
    Stencil(#[from] StencilError),
    /// A smoother cannot relax its grid.
    #[error("the smoother of grid {depth}: {source}")]
    Smoother {
        /// The grid's number.
        depth: usize,
        /// Its error.
        source: PieceError,
    },
    /// Too few grids or visits, or too many grids.
    #[error("the analysis takes 2 to {0} grids of this system, and at least one visit to each")]
    Grids(usize),
    /// The lattice cannot be halved that often.
    #[error("on that many grids, the cells along each axis must be a multiple of {0}")]
    Cells(usize),
    /// A wave has another number of angles than the lattice has axes.
    #[error("a wave needs one angle for each of the {0} axes")]
    Wave(usize),
}

/// The system along the lattice's first axes.
pub(crate) fn fitted(system: &SystemStencil, lattice: &Lattice) -> Result<SystemStencil, StencilError> {
    let components = system.components();
    if components != lattice.components() {
        return Err(StencilError::Components { given: components, expected: lattice.components() });
    }
    let is_finite = |row, column| system.block(row, column).taps().all(|tap| tap.1.is_finite());
    match (0..components).find(|&row| !(0..components).all(|column| is_finite(row, column))) {
        Some(row) => Err(StencilError::NotFinite(row)),
        None => system.in_dimension(lattice.dimension()),
    }
}

#[derive(Clone)]
enum Stencils<'a> {
    Galerkin(SystemStencil),
    Rediscretised(Arc<dyn Fn(&Lattice) -> SystemStencil + 'a>),
}

/// A cycle to analyse. The lattice gives the dimension, the spacing and where the components lie; its sides are ignored.
///
/// By default there are two grids, a sweep before and after the correction, and the default [`TransferRule`]. Every method that
/// gives a factor returns an [`AnalysisError`] if the pieces do not fit.
#[derive(Clone)]
#[must_use]
pub struct Analysis<'a> {
    lattice: Lattice,
    stencils: Stencils<'a>,
    /// Each serves from its depth on. Later ones overrule earlier ones.
    smoothers: Vec<(usize, Arc<dyn Smoothing + 'a>)>,
    sweeps: [usize; 2],
    visits: usize,
    grids: usize,
    transfers: TransferRule,
}

impl<'a> Analysis<'a> {
    /// Each coarse stencil is `R A P` of the one above.
    pub fn galerkin(lattice: &Lattice, stencil: impl Into<SystemStencil>, smoother: impl Smoothing + 'a) -> Self {
        Self::new(lattice, Stencils::Galerkin(stencil.into()), Arc::new(smoother))
    }

    /// `stencil(lattice)` discretises the equation on each grid, whose spacing doubles each time.
    pub fn rediscretised<S: Into<SystemStencil>>(
        lattice: &Lattice,
        stencil: impl Fn(&Lattice) -> S + 'a,
        smoother: impl Smoothing + 'a,
    ) -> Self {
        Self::new(
            lattice,
            Stencils::Rediscretised(Arc::new(move |lattice| stencil(lattice).into())),
            Arc::new(smoother),
        )
    }

    fn new(lattice: &Lattice, stencils: Stencils<'a>, smoother: Arc<dyn Smoothing + 'a>) -> Self {
        let smoothers = vec![(0, smoother)];
        let transfers = TransferRule::default();
        Self { lattice: lattice.clone(), stencils, smoothers, sweeps: [1, 1], visits: 1, grids: 2, transfers }
    }

    /// Takes another smoother from the grid with this number on. The finest is 0.
    pub fn smoother_from(mut self, depth: usize, smoother: impl Smoothing + 'a) -> Self {
        self.smoothers.push((depth, Arc::new(smoother)));
        self
    }

    /// Sets the number of sweeps before and after each correction.
    pub fn sweeps(self, before: usize, after: usize) -> Self {
        Self { sweeps: [before, after], ..self }
    }

    /// Sets the cycles on a grid for each one above it: 1 for a V-cycle, and 2 for a W-cycle. On three grids an F-cycle is a W-cycle.
    pub fn visits(self, visits: usize) -> Self {
        Self { visits, ..self }
    }

    /// Sets the number of grids. The coarsest is solved exactly. Three serve any system in 2D and 3D, and five a scalar in 2D.
    pub fn grids(self, grids: usize) -> Self {
        Self { grids, ..self }
    }

    /// Sets the prolongation and the restriction.
    pub fn transfers(self, transfers: TransferRule) -> Self {
        Self { transfers, ..self }
    }

    /// The most that one sweep on the finest grid multiplies waves by, if the coarse grid removes the long ones perfectly.
    pub fn smoothing_factor(&self) -> Result<f64, AnalysisError> {
        Ok(self.cycle()?.smoothing_factor())
    }

    /// The factor by which the cycle reduces the error in the long run, on an infinite grid. It leaves out the waves for which
    /// the equations are singular.
    pub fn factor(&self) -> Result<f64, AnalysisError> {
        Ok(self.cycle()?.factor())
    }

    /// That factor for the waves alone that fit the lattice's cells. It is exact if the lattice is periodic, unless the order
    /// is lexicographic, which leaves a seam.
    pub fn periodic_factor(&self) -> Result<f64, AnalysisError> {
        let cycle = self.cycle()?;
        let cells = self.lattice.cells();
        if cells.iter().any(|count| count % cycle.period() != 0) {
            return Err(AnalysisError::Cells(cycle.period()));
        }
        let counts: Vec<usize> = cells.iter().map(|count| count / cycle.period()).collect();
        let factor = |number: usize| {
            let digit = |axis: usize| number / counts[..axis].iter().product::<usize>() % counts[axis];
            let angle = |axis: usize| cells.get(axis).map_or(0.0, |&count| TAU * digit(axis) as f64 / count as f64);
            cycle.factor_if_regular(std::array::from_fn(angle))
        };
        Ok((0..counts.iter().product()).into_par_iter().map(factor).reduce(|| 0.0, f64::max))
    }

    /// The factor for the wave `exp(i theta . n)` and its harmonics, with an angle for each axis. It is infinite where a coarse
    /// grid is singular.
    pub fn factor_at(&self, theta: &[f64]) -> Result<f64, AnalysisError> {
        if theta.len() != self.lattice.dimension() {
            return Err(AnalysisError::Wave(self.lattice.dimension()));
        }
        Ok(self.cycle()?.factor_at(std::array::from_fn(|axis| theta.get(axis).copied().unwrap_or(0.0))))
    }

    /// The damping in `range` with the least [factor](Self::factor), and that factor. `smoother(damping)` relaxes all grids.
    pub fn best_damping<S: Smoothing + 'a>(
        &self,
        range: RangeInclusive<f64>,
        smoother: impl Fn(f64) -> S,
    ) -> Result<(f64, f64), AnalysisError> {
        let damped = |damping: f64| self.clone().smoother_from(0, smoother(damping));
        // Settings that fail at every damping are an error, and not an infinite factor.
        damped((range.start() + range.end()) / 2.0).cycle()?;
        Ok(search::minimum(range, |damping| damped(damping).factor().unwrap_or(f64::INFINITY)))
    }

    fn cycle(&self) -> Result<Cycle, AnalysisError> {
        let dimension = self.lattice.dimension();
        let most = (1 + (MOST_UNKNOWNS / self.lattice.components()).max(1).ilog2() as usize / dimension).max(3);
        if !(2..=most).contains(&self.grids) || self.visits == 0 {
            return Err(AnalysisError::Grids(most));
        }
        let transfers = self.transfers.stencils(&self.lattice)?;
        let [prolongations, restrictions] =
            [0, 1].map(|k| Vec::from_iter(transfers.iter().map(|pair| pair[k].clone())));
        let mut cycle = Cycle {
            dimension,
            stencils: Vec::new(),
            smoothers: Vec::new(),
            transfers,
            sweeps: self.sweeps,
            visits: self.visits,
        };
        for depth in 0..self.grids {
            let spacing: Vec<f64> = self.lattice.spacing().iter().map(|h| h * f64::from(1 << depth)).collect();
            let lattice = self.lattice.clone().with_spacing(&spacing)?;
            let stencil = match (&self.stencils, cycle.stencils.last()) {
                (Stencils::Rediscretised(stencil), _) => stencil(&lattice),
                (Stencils::Galerkin(finest), None) => finest.clone(),
                (Stencils::Galerkin(_), Some(above)) => above.galerkin(&restrictions, &prolongations),
            };
            let stencil = fitted(&stencil, &lattice)?;
            if depth + 1 < self.grids {
                let smoother = self.smoothers.iter().rfind(|(from, _)| *from <= depth).unwrap_or(&self.smoothers[0]);
                let passes = smoother.1.passes(&stencil, &lattice);
                let passes = passes.and_then(|passes| passes.into_iter().map(|pass| pass.fitted(&lattice)).collect());
                cycle.smoothers.push(passes.map_err(|source| AnalysisError::Smoother { depth, source })?);
            }
            cycle.stencils.push(stencil);
        }
        Ok(cycle)
    }
}
