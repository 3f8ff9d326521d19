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
use crate::{Error, Precision};

/// Why a caller's piece could not be built.
pub type PieceError = Box<dyn std::error::Error + Send + Sync>;

/// A grid that has a coarser one below it, as its smoother and its transfers see it. Vectors are in the
/// [`layout`](mac_grid::Grid::layout) of the medium's grid.
#[non_exhaustive]
pub struct Stage<'a, T: Real> {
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

impl<T: Real> Stage<'_, T> {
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
pub struct Bottom<'a, T: Real> {
    /// Its cells, shifted.
    pub medium: &'a Medium,
    /// The operator to invert.
    pub operator: &'a Arc<Operator<T>>,
}

type Made<P> = Result<Box<P>, Error>;
type OnStage<T, P> = Arc<dyn Fn(&Stage<'_, T>) -> Made<P> + Send + Sync>;
type OnBottom<T> = Arc<dyn Fn(&Bottom<'_, T>) -> Made<dyn Preconditioner<T>> + Send + Sync>;
type OfSize<T> = Arc<dyn Fn(usize) -> Box<dyn Method<T>> + Send + Sync>;

/// The elastic multigrid solver, with some of its pieces replaced. Give it to
/// [`SolverBuilder::hierarchy`](crate::SolverBuilder::hierarchy).
///
/// The rest stays as tuned: the coarsening, the coarse media, the shifts, the extra relaxation at sea beds, and every
/// piece that is not set. `T` is the precision of the preconditioner and the Krylov basis, `f32` or `f64`.
#[derive(Clone, Default)]
#[must_use]
pub struct Hierarchy<T: Real = f32> {
    pub(crate) smoother: Option<OnStage<T, dyn Smoother<T>>>,
    pub(crate) transfer: Option<OnStage<T, dyn Transfer<T>>>,
    pub(crate) coarsest: Option<OnBottom<T>>,
    pub(crate) cycle: Option<Arc<dyn CyclePolicy<T>>>,
    pub(crate) krylov: Option<OfSize<T>>,
}

impl Hierarchy {
    /// All the tuned pieces, in single precision. `Hierarchy::<f64>::default()` is the same in double.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Real> Hierarchy<T> {
    /// Replaces Vanka relaxation. `make` is called for each grid but the coarsest.
    pub fn smoother<S: Smoother<T> + 'static>(
        self,
        make: impl Fn(&Stage<'_, T>) -> Result<S, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self { smoother: Some(Arc::new(move |stage| Ok(Box::new(make(stage).map_err(refused("smoother"))?)))), ..self }
    }

    /// Replaces the restriction and the prolongation. `make` is called for each grid but the coarsest.
    pub fn transfer<R: Transfer<T> + 'static>(
        self,
        make: impl Fn(&Stage<'_, T>) -> Result<R, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self { transfer: Some(Arc::new(move |stage| Ok(Box::new(make(stage).map_err(refused("transfer"))?)))), ..self }
    }

    /// Replaces the solver on the coarsest grid.
    pub fn coarsest<P: Preconditioner<T> + 'static>(
        self,
        make: impl Fn(&Bottom<'_, T>) -> Result<P, PieceError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            coarsest: Some(Arc::new(move |bottom| Ok(Box::new(make(bottom).map_err(refused("coarsest"))?)))),
            ..self
        }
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

impl<T: Real> fmt::Debug for Hierarchy<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { smoother, transfer, coarsest, cycle, krylov } = self;
        let given = [smoother.is_some(), transfer.is_some(), coarsest.is_some(), cycle.is_some(), krylov.is_some()];
        let names = ["smoother", "transfer", "coarsest", "cycle", "krylov"].into_iter().zip(given);
        write!(out, "Hierarchy with its own {:?}", names.filter(|name| name.1).map(|name| name.0).collect::<Vec<_>>())
    }
}

fn refused(piece: &'static str) -> impl Fn(PieceError) -> Error {
    move |problem| Error::input(piece, problem)
}

/// A [`Hierarchy`] in either precision.
#[derive(Clone, Debug)]
// Pieces are only ever read, so a panic in one leaves a builder as it was.
pub struct AnyHierarchy(Arc<AssertUnwindSafe<Pieces>>);

#[derive(Debug)]
pub(crate) enum Pieces {
    Single(Hierarchy<f32>),
    Double(Hierarchy<f64>),
}

impl AnyHierarchy {
    pub(crate) fn pieces(&self) -> &Pieces {
        &self.0
    }

    pub(crate) fn precision(&self) -> Precision {
        if matches!(self.pieces(), Pieces::Single(_)) { Precision::Mixed } else { Precision::Double }
    }
}

impl From<Hierarchy<f32>> for AnyHierarchy {
    fn from(hierarchy: Hierarchy<f32>) -> Self {
        Self(Arc::new(AssertUnwindSafe(Pieces::Single(hierarchy))))
    }
}

impl From<Hierarchy<f64>> for AnyHierarchy {
    fn from(hierarchy: Hierarchy<f64>) -> Self {
        Self(Arc::new(AssertUnwindSafe(Pieces::Double(hierarchy))))
    }
}
