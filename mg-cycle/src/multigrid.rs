//! Builds all the grids of a cycle for a stencil on a lattice.

use std::sync::Arc;

use stencil_core::{
    DenseInverse, Lattice, LatticeTransfer, PieceError, Preconditioner, Real, Relax, StencilError, StencilOperator,
    TransferRule,
};
use thiserror::Error;

use crate::{Cycle, CyclePolicy, Level, Pieces, SizeMismatch};

/// Coarsening ends at so many unknowns, whose dense inverse takes milliseconds. That of the most takes some seconds.
const FEW_UNKNOWNS: usize = 100;
const MOST_DENSE: usize = 1000;

/// Why a cycle was not built. Grids are numbered from the finest, which is 0.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum MultigridError {
    /// Too few grids, or more than the lattice has.
    #[error("a cycle needs 2 grids or more, and this lattice has {possible}; {wanted} were asked for")]
    Grids {
        /// Those that were asked for.
        wanted: usize,
        /// Those that the coarsening gave.
        possible: usize,
    },
    /// The coarsest grid is too large for the default solver.
    #[error("the coarsest grid has {0} unknowns, too many for a dense inverse: take more grids, or set its solver")]
    Coarsest(usize),
    /// A piece of one grid failed.
    #[error("the {piece} of grid {depth}: {source}")]
    Piece {
        /// Which one.
        piece: &'static str,
        /// The grid's number.
        depth: usize,
        /// Its error.
        source: PieceError,
    },
    /// Two pieces do not fit each other.
    #[error(transparent)]
    Size(#[from] SizeMismatch),
}

fn failed<E: Into<PieceError>>(piece: &'static str, depth: usize) -> impl FnOnce(E) -> MultigridError {
    move |source| MultigridError::Piece { piece, depth, source: source.into() }
}

type Discretise<'a> = dyn Fn(&Lattice) -> Result<StencilOperator, StencilError> + 'a;
type MakeSolver<'a, T> = dyn Fn(&StencilOperator) -> Result<Box<dyn Preconditioner<T>>, PieceError> + 'a;

enum Operators<'a> {
    Galerkin(StencilOperator),
    Rediscretised(Lattice, Box<Discretise<'a>>),
}

/// The settings of a cycle on a lattice, which [`build`](Self::build) makes into a [`Level`] in the precision `T`.
///
/// By default it is a V-cycle with a sweep before and after each correction, and the default [`TransferRule`]. Grids are
/// [halved](Lattice::halved) down to 100 unknowns, where a [`DenseInverse`] solves. The equations may be singular.
#[must_use]
pub struct Multigrid<'a, T: Real = f64> {
    operators: Operators<'a>,
    /// Each serves from its depth on. Later ones overrule earlier ones.
    smoothers: Vec<(usize, Box<dyn Relax<T> + 'a>)>,
    sweeps: [usize; 2],
    cycle: Box<dyn CyclePolicy<T> + 'a>,
    grids: Option<usize>,
    transfers: TransferRule,
    coarsening: Box<dyn Fn(&Lattice) -> Lattice + 'a>,
    coarsest: Option<Box<MakeSolver<'a, T>>>,
}

impl<'a, T: Real> Multigrid<'a, T> {
    /// Each coarse operator is `R A P` of the one above.
    pub fn galerkin(operator: &StencilOperator, smoother: impl Relax<T> + 'a) -> Self {
        Self::new(Operators::Galerkin(operator.clone()), Box::new(smoother))
    }

    /// `operator(lattice)` discretises the equation on each grid, from `finest` down. Restriction takes means, so the
    /// equations must not be multiplied by their cells' size.
    pub fn rediscretised(
        finest: &Lattice,
        operator: impl Fn(&Lattice) -> Result<StencilOperator, StencilError> + 'a,
        smoother: impl Relax<T> + 'a,
    ) -> Self {
        Self::new(Operators::Rediscretised(finest.clone(), Box::new(operator)), Box::new(smoother))
    }

    fn new(operators: Operators<'a>, smoother: Box<dyn Relax<T> + 'a>) -> Self {
        Self {
            operators,
            smoothers: vec![(0, smoother)],
            sweeps: [1, 1],
            cycle: Box::new(Cycle::V),
            grids: None,
            transfers: TransferRule::default(),
            coarsening: Box::new(Lattice::halved),
            coarsest: None,
        }
    }

    /// Takes another smoother from the grid with this number on. The finest is 0.
    pub fn smoother_from(mut self, depth: usize, smoother: impl Relax<T> + 'a) -> Self {
        self.smoothers.push((depth, Box::new(smoother)));
        self
    }

    /// Sets the number of sweeps before and after each correction.
    pub fn sweeps(self, before: usize, after: usize) -> Self {
        Self { sweeps: [before, after], ..self }
    }

    /// Sets how the coarser grids are visited: a [`Cycle`], or a policy of your own.
    pub fn cycle(self, cycle: impl CyclePolicy<T> + 'a) -> Self {
        Self { cycle: Box::new(cycle), ..self }
    }

    /// Sets the number of grids, the finest and the coarsest among them.
    pub fn grids(self, grids: usize) -> Self {
        Self { grids: Some(grids), ..self }
    }

    /// Sets the prolongation and the restriction.
    pub fn transfers(self, transfers: TransferRule) -> Self {
        Self { transfers, ..self }
    }

    /// Sets the lattice under each one, such as that [halved along](Lattice::halved_along) some axes. Coarsening ends where it
    /// gives no fewer unknowns.
    pub fn coarsening(self, coarser: impl Fn(&Lattice) -> Lattice + 'a) -> Self {
        Self { coarsening: Box::new(coarser), ..self }
    }

    /// Sets the solver of the coarsest grid, such as `coarse_direct::Direct::for_stencil`.
    pub fn coarsest<P: Preconditioner<T> + 'static, E: Into<PieceError>>(
        self,
        solver: impl Fn(&StencilOperator) -> Result<P, E> + 'a,
    ) -> Self {
        let boxed = move |operator: &StencilOperator| match solver(operator) {
            Ok(solver) => Ok(Box::new(solver) as Box<dyn Preconditioner<T>>),
            Err(error) => Err(error.into()),
        };
        Self { coarsest: Some(Box::new(boxed)), ..self }
    }

    /// Sets up every grid, and returns the cycle on the finest.
    ///
    /// # Errors
    /// If the lattice has not that many grids, or a piece cannot be built.
    pub fn build(&self) -> Result<Level<T>, MultigridError> {
        let mut operator = match &self.operators {
            Operators::Galerkin(finest) => finest.clone(),
            Operators::Rediscretised(finest, discretise) => discretise(finest).map_err(failed("operator", 0))?,
        };
        let mut grids = Vec::new();
        for (depth, coarse) in self.coarse_lattices(operator.lattice())?.iter().enumerate() {
            let transfer = LatticeTransfer::new(operator.lattice(), coarse, &self.transfers);
            let transfer = transfer.map_err(failed("transfer", depth))?;
            let below = match &self.operators {
                Operators::Galerkin(_) => operator.galerkin(&transfer),
                Operators::Rediscretised(_, discretise) => discretise(coarse),
            };
            let relax = self.smoothers.iter().rfind(|(from, _)| *from <= depth).unwrap_or(&self.smoothers[0]);
            let smoother = relax.1.smoother(&operator).map_err(failed("smoother", depth))?;
            let pieces = Pieces::new(Arc::new(operator.rounded()), smoother, Box::new(transfer));
            grids.push(pieces.sweeps(self.sweeps[0], self.sweeps[1]));
            operator = below.map_err(failed("operator", depth + 1))?;
        }
        let coarsest = match &self.coarsest {
            Some(solver) => solver(&operator).map_err(failed("solver", grids.len()))?,
            None => dense_solver(&operator)?,
        };
        Level::nested(grids, coarsest, &*self.cycle)
    }

    fn coarse_lattices(&self, finest: &Lattice) -> Result<Vec<Lattice>, MultigridError> {
        let mut lattices = vec![finest.clone()];
        loop {
            let last = &lattices[lattices.len() - 1];
            let is_enough = self.grids.map_or(last.size() <= FEW_UNKNOWNS, |grids| lattices.len() >= grids);
            let next = (self.coarsening)(last);
            if (is_enough && lattices.len() > 1) || next.size() >= last.size() {
                break;
            }
            lattices.push(next);
        }
        match self.grids.unwrap_or(lattices.len().max(2)) {
            wanted if wanted == lattices.len() && wanted > 1 => Ok(lattices.split_off(1)),
            wanted => Err(MultigridError::Grids { wanted, possible: lattices.len() }),
        }
    }
}

fn dense_solver<T: Real>(operator: &StencilOperator) -> Result<Box<dyn Preconditioner<T>>, MultigridError> {
    let size = operator.lattice().size();
    if size > MOST_DENSE {
        return Err(MultigridError::Coarsest(size));
    }
    let matrix = operator.assemble::<f64>();
    Ok(Box::new(DenseInverse::new(size, |i, j| matrix.entry(i, j))))
}
