//! Yovel and Treister's multigrid on a bare medium in any units, without a model, a mesh or a plan.

use std::ops::ControlFlow;
use std::sync::Arc;

use elastic_operator::{Medium, Operator, Scheme};
use krylov::{Convergence, Stopping};
use mg_cycle::Level;
use stencil_core::{KrylovVector, Vector};

use crate::checks::{require, require_range};
use crate::engine::levels::Recipe;
use crate::plan::{self, Plan};
use crate::stack::Stack;
use crate::{Block, Error, Order, Swaps, Waves, engine};

/// Vanka's settings for a `damping`, with the solver's own damping of the pressure.
pub fn vanka_settings(block: Block, order: Order, damping: f64) -> vanka::Settings {
    plan::vanka_settings(block.into(), order.into(), damping)
}

/// The paper's cycle: W-cycles on a direct solve in 2D, and K-cycles on Kaczmarz sweeps in 3D.
pub struct Multigrid {
    plan: plan::Multigrid,
    medium: Medium,
    scheme: Scheme,
}

impl Multigrid {
    /// On so many `levels` with one `shift`, and the paper's smoother and dampings.
    ///
    /// # Errors
    /// Unless there are 2 to 10 levels, and the shift is from 0 to 10.
    pub fn new(medium: Medium, scheme: Scheme, levels: usize, shift: f64) -> Result<Self, Error> {
        require_range("levels", levels as f64, 2.0, 10.0)?;
        require_range("shift", shift, 0.0, 10.0)?;
        Ok(Self { plan: plan::Multigrid::published(medium.grid(), levels, shift, None), medium, scheme })
    }

    /// Replaces the smoother's block and order, and its damping on the finest grid.
    #[must_use]
    pub fn smoother(mut self, block: Block, order: Order, damping: f64) -> Self {
        for level in &mut self.plan.levels {
            level.block = block.into();
            level.order = order.into();
        }
        self.plan.levels[0].relaxation = damping;
        self
    }

    /// The medium's unshifted operator, and one cycle on it.
    ///
    /// # Errors
    /// If the coarsest grid is singular.
    pub fn cycle(self) -> Result<(Arc<Operator<f64>>, Level<f64>), Error> {
        let operator = Arc::new(Operator::new(&self.medium, self.scheme));
        let recipe = Recipe { scheme: self.scheme, plan: &self.plan, swaps: &Swaps::default(), bundles: false };
        let cycle = recipe.cycles(self.medium, &operator)?.single;
        Ok((operator, cycle))
    }

    /// Solves by FGMRES around the cycle. Vectors are in the grid's [`layout`](mac_grid::Grid::layout).
    ///
    /// # Errors
    /// If `rhs` has another length, or the solve does not converge.
    pub fn solve(self, rhs: Vector<f64>, stopping: Stopping) -> Result<(Vector<f64>, Convergence), Error> {
        solve(self.medium, self.scheme, Some(self.plan), rhs, stopping)
    }
}

/// As [`Multigrid::solve`], by the direct solver.
///
/// # Errors
/// As that, or if the matrix is singular.
pub fn solve_directly(
    medium: Medium,
    scheme: Scheme,
    rhs: Vector<f64>,
    stopping: Stopping,
) -> Result<Vector<f64>, Error> {
    Ok(solve(medium, scheme, None, rhs, stopping)?.0)
}

fn solve(
    medium: Medium,
    scheme: Scheme,
    multigrid: Option<plan::Multigrid>,
    rhs: Vector<f64>,
    stopping: Stopping,
) -> Result<(Vector<f64>, Convergence), Error> {
    let size = medium.grid().layout().size();
    require!(rhs.len() == size, "rhs", "it has {} entries, and the grid's vectors have {size}", rhs.len());
    let mut engine =
        engine::build(Stack::single(medium.grid(), Waves::PSv), vec![medium], scheme, &Plan::fixed(multigrid))?;
    let mut x = [Vector::zeros(size).into()];
    let reached = engine.solve(&mut x, &[rhs.into()], stopping, &mut |_| ControlFlow::Continue(()))[0]?;
    Ok((std::mem::take(&mut x[0].pieces_mut()[0]), reached))
}
