use std::sync::Arc;

use mg_cycle::{Cycle, Level, Pieces};
use mg_smoothers::Jacobi;
use stencil_core::{C64, DenseInverse, LinearOperator, PieceError, Transfer, Vector};

/// The five-point Laplacian on `n` by `n` inner nodes, where `n + 1` is a power of two. It is its own operator
/// and transfer, and knows nothing of stencils or lattices.
#[derive(Clone, Copy)]
pub struct Poisson(pub usize);

impl LinearOperator<f64> for Poisson {
    fn size(&self) -> usize {
        self.0 * self.0
    }

    fn apply(&self, out: &mut Vector<f64>, x: &Vector<f64>) {
        let at = |i: usize, j: usize| if i < self.0 && j < self.0 { x.get(i * self.0 + j) } else { C64::ZERO };
        for (i, j) in (0..self.size()).map(|k| (k / self.0, k % self.0)) {
            let around = at(i + 1, j) + at(i.wrapping_sub(1), j) + at(i, j + 1) + at(i, j.wrapping_sub(1));
            out.set(i * self.0 + j, 4.0 * at(i, j) - around);
        }
    }
}

impl Poisson {
    /// Each coarse node, a fine node near it, and their weight in bilinear interpolation.
    fn links(self) -> impl Iterator<Item = (usize, usize, f64)> {
        let n = self.0;
        let half = self.0 / 2;
        let hat = [0.5, 1.0, 0.5];
        (0..9 * half * half).map(move |k| (k / 9, k % 9 / 3, k % 3)).map(move |(coarse, a, b)| {
            (coarse, (2 * (coarse / half) + a) * n + 2 * (coarse % half) + b, hat[a] * hat[b])
        })
    }

    /// The cycle down to a single node.
    pub fn multigrid(self, cycle: Cycle) -> Result<Level<f64>, PieceError> {
        let mut grids = Vec::new();
        for grid in std::iter::successors(Some(self), |grid| Some(Self(grid.0 / 2))).take_while(|grid| grid.0 > 1) {
            let smoother = Jacobi::new(0.8).for_diagonal(&Vector::from_fn(grid.size(), |_| 4.0.into()))?;
            grids.push(Pieces::new(Arc::new(grid), smoother, Box::new(grid)));
        }
        Ok(Level::nested(grids, Box::new(DenseInverse::new(1, |_, _| 4.0.into())), &cycle)?)
    }
}

impl Transfer<f64> for Poisson {
    fn fine_size(&self) -> usize {
        self.size()
    }

    fn coarse_size(&self) -> usize {
        Self(self.0 / 2).size()
    }

    fn restrict(&self, coarse: &mut Vector<f64>, fine: &Vector<f64>) {
        coarse.clear();
        self.links().for_each(|(i, j, weight)| coarse.add(i, weight * fine.get(j)));
    }

    fn prolong_add(&self, fine: &mut Vector<f64>, coarse: &Vector<f64>) {
        self.links().for_each(|(i, j, weight)| fine.add(j, weight * coarse.get(i)));
    }
}
