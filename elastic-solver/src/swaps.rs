//! The parts of the multigrid solver that a caller may replace.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use elastic_operator::{Medium, Operator};
use krylov::Method;
use mac_grid::{CellBlocks, Coarsening, GridTransfer, Index, Restriction};
use mg_cycle::CyclePolicy;
use stencil_core::{Preconditioner, Real, Smoother, Transfer};

use crate::engine::Stiffness;
use crate::{Error, PieceError, Precision};

/// A grid that has a coarser one below it, as its smoother and its transfers see it. Vectors are in the
/// [`layout`](mac_grid::Grid::layout) of the medium's grid.
#[non_exhaustive]
pub struct LevelSetup<'a, T: Real> {
    /// Its number, where the finest is 0.
    pub depth: usize,
    /// Its cells, with the PML, in the units of the discrete system.
    pub medium: &'a Medium,
    /// Those of the next grid.
    pub coarse_medium: &'a Medium,
    /// The shifted operator that is relaxed.
    pub operator: &'a Arc<Operator<T>>,
    /// The cell blocks that the tuned smoother inverts. Unlike the operator's own, they stay regular in the PML, at
    /// a sea bed and in soil beside rock.
    pub blocks: &'a dyn CellBlocks<T>,
    /// The settings of the tuned smoother.
    pub vanka: vanka::Settings,
    /// Which cells merge on the next grid.
    pub coarsening: &'a Coarsening,
    /// The nodes along z that lie on a sea bed. Nothing should be interpolated across them.
    pub sea_beds: &'a [usize],
    /// Of this grid and of the next, where contrasts are strong.
    pub(crate) stiffness: Option<(&'a Stiffness, &'a Stiffness)>,
}

impl<T: Real> LevelSetup<'_, T> {
    /// How far the point `fine` of a component should take its value from the point `coarse` of the next grid, from 0 to
    /// 1. Rock takes no displacement from soil, and soil no pressure from rock. See [`GridTransfer::trusting`].
    ///
    /// # Panics
    /// It may, if a point is not on its grid.
    pub fn trust(&self, component: usize, fine: Index, coarse: Index) -> f64 {
        self.stiffness.map_or(1.0, |(own, next)| own.trust(next, component, fine, coarse))
    }

    /// The tuned restriction and prolongation. They heed the sea beds and the [trust](Self::trust).
    pub fn tuned_transfer(&self) -> GridTransfer<T> {
        let width = |axis: usize, i: usize| self.medium.widths(axis)[i].norm();
        let plain = GridTransfer::cut(self.coarsening, width, Restriction::Compact, self.sea_beds);
        match self.stiffness {
            Some((own, next)) => plain.trusting(|component, fine, coarse| own.trust(next, component, fine, coarse)),
            None => plain,
        }
    }
}

/// The coarsest grid, as its solver sees it.
#[non_exhaustive]
pub struct CoarsestSetup<'a, T: Real> {
    /// Its cells, shifted.
    pub medium: &'a Medium,
    /// The operator to invert.
    pub operator: &'a Arc<Operator<T>>,
}

type Made<P> = Result<Box<P>, Error>;
type OnLevel<T, P> = Arc<dyn Fn(&LevelSetup<'_, T>) -> Made<P> + Send + Sync>;
type OnCoarsest<T> = Arc<dyn Fn(&CoarsestSetup<'_, T>) -> Made<dyn Preconditioner<T>> + Send + Sync>;
type OfSize<T> = Arc<dyn Fn(usize) -> Box<dyn Method<T>> + Send + Sync>;

/// The elastic multigrid solver, with some of its pieces replaced. Give it to
/// [`SolverBuilder::swaps`](crate::SolverBuilder::swaps).
///
/// The rest stays as tuned: the coarsening, the coarse media, the shifts, the extra relaxation at sea beds, and every
/// piece that is not set. `T` is the precision of the preconditioner and the Krylov basis, `f32` or `f64`.
#[derive(Clone, Default)]
#[must_use]
pub struct Swaps<T: Real = f32> {
    pub(crate) smoother: Option<OnLevel<T, dyn Smoother<T>>>,
    pub(crate) transfer: Option<OnLevel<T, dyn Transfer<T>>>,
    pub(crate) coarsest: Option<OnCoarsest<T>>,
    pub(crate) cycle: Option<Arc<dyn CyclePolicy<T>>>,
    pub(crate) krylov: Option<OfSize<T>>,
}

impl Swaps {
    /// All the tuned pieces, in single precision. `Swaps::<f64>::default()` is the same in double.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Real> Swaps<T> {
    /// Replaces Vanka relaxation. `make` is called for each grid but the coarsest.
    pub fn smoother<S: Smoother<T> + 'static>(
        self,
        make: impl Fn(&LevelSetup<'_, T>) -> Result<S, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self { smoother: Some(Arc::new(move |setup| Ok(Box::new(make(setup).map_err(refused("smoother"))?)))), ..self }
    }

    /// Replaces the restriction and the prolongation. `make` is called for each grid but the coarsest.
    pub fn transfer<R: Transfer<T> + 'static>(
        self,
        make: impl Fn(&LevelSetup<'_, T>) -> Result<R, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self { transfer: Some(Arc::new(move |setup| Ok(Box::new(make(setup).map_err(refused("transfer"))?)))), ..self }
    }

    /// Replaces the solver on the coarsest grid.
    pub fn coarsest<P: Preconditioner<T> + 'static>(
        self,
        make: impl Fn(&CoarsestSetup<'_, T>) -> Result<P, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self { coarsest: Some(Arc::new(move |setup| Ok(Box::new(make(setup).map_err(refused("coarsest"))?)))), ..self }
    }

    /// Replaces the K-cycle, on each grid between the finest and the coarsest.
    ///
    /// Each grid is shifted more than the one above, and it is the Krylov steps that make up for that. Without them,
    /// set one [`shift`](crate::Options::shift) for all. Where contrasts are strong, the visits come
    /// [weighted](mg_cycle::Visit::weighted), so that any Krylov steps minimise the residual's energy.
    pub fn cycle(self, policy: impl CyclePolicy<T> + 'static) -> Self {
        Self { cycle: Some(Arc::new(policy)), ..self }
    }

    /// Replaces the outer FGMRES. `make` gets the length of the vectors. A K-cycle varies from call to call, so the
    /// method must be flexible.
    pub fn krylov<M: Method<T> + 'static>(self, make: impl Fn(usize) -> M + Send + Sync + 'static) -> Self {
        Self { krylov: Some(Arc::new(move |size| Box::new(make(size)))), ..self }
    }
}

impl<T: Real> fmt::Debug for Swaps<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { smoother, transfer, coarsest, cycle, krylov } = self;
        let given = [smoother.is_some(), transfer.is_some(), coarsest.is_some(), cycle.is_some(), krylov.is_some()];
        let names = ["smoother", "transfer", "coarsest", "cycle", "krylov"].into_iter().zip(given);
        write!(out, "Swaps with its own {:?}", names.filter(|name| name.1).map(|name| name.0).collect::<Vec<_>>())
    }
}

fn refused(piece: &'static str) -> impl Fn(PieceError) -> Error {
    move |problem| Error::input(piece, problem)
}

/// A [`Swaps`] in either precision.
#[derive(Clone, Debug)]
// InPrecision are only ever read, so a panic in one leaves a builder as it was.
pub struct AnySwaps(Arc<AssertUnwindSafe<InPrecision>>);

#[derive(Debug)]
pub(crate) enum InPrecision {
    Single(Swaps<f32>),
    Double(Swaps<f64>),
}

impl AnySwaps {
    pub(crate) fn in_precision(&self) -> &InPrecision {
        &self.0
    }

    pub(crate) fn precision(&self) -> Precision {
        if matches!(self.in_precision(), InPrecision::Single(_)) { Precision::Mixed } else { Precision::Double }
    }
}

impl From<Swaps<f32>> for AnySwaps {
    fn from(swaps: Swaps<f32>) -> Self {
        Self(Arc::new(AssertUnwindSafe(InPrecision::Single(swaps))))
    }
}

impl From<Swaps<f64>> for AnySwaps {
    fn from(swaps: Swaps<f64>) -> Self {
        Self(Arc::new(AssertUnwindSafe(InPrecision::Double(swaps))))
    }
}
