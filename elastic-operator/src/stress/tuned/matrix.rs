//! The matrix entries that terms give, and the assembled operator.

use std::collections::BTreeMap;

use mac_grid::{Grid, Index, X, Y, Z, cell_unknown};
use stencil_core::{C64, Real, SparseMatrix, Vector};

use super::StressKernel;
use crate::kernel::Product;
use crate::stress::form::Pairing;

/// `factor` times the weight of one pairing.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub pairing: usize,
    pub factor: f64,
}

/// A share of the entry `(row, column)` of a cell's block, with `column <= row`.
#[derive(Clone, Copy)]
pub(super) struct BlockShare {
    pub share: Share,
    pub row: usize,
    pub column: usize,
    /// How far the pairing's point lies below the cell.
    pub below: isize,
}

/// What a list of pairings at one point adds to the matrix.
pub(super) struct Couplings {
    /// By the row's component and the point's [`near`] offset from it: the [`far`] column, and its share.
    rows: Vec<Vec<(usize, Share)>>,
    /// By the point's horizontal [`near`] offset from a cell, in order of their pairings.
    pub blocks: [Vec<BlockShare>; 9],
}

/// Numbers the offsets of at most one step along each axis, and so with a third of that, the horizontal ones.
#[inline(always)]
pub(super) fn near([x, y, z]: Index) -> usize {
    (9 * x + 3 * y + z + 13) as usize
}

/// Numbers a component and an offset of at most two steps.
fn far(component: usize, [x, y, z]: Index) -> usize {
    125 * component + (25 * x + 5 * y + z + 62) as usize
}

impl Couplings {
    pub fn new(grid: Grid, pairings: &[Pairing]) -> Self {
        let unknowns: Vec<_> = (0..=2 * grid.dimension()).map(|local| cell_unknown(grid, local, [0; 3])).collect();
        let minus = |a: Index, b: Index| [X, Y, Z].map(|k| a[k] - b[k]);
        let mut rows = BTreeMap::<_, f64>::new();
        let mut blocks = BTreeMap::<_, f64>::new();
        for (number, pairing) in pairings.iter().enumerate() {
            for (test, trial) in pairing.entries() {
                let factor = test.weight * trial.weight;
                let apart = minus(trial.offset, test.offset);
                let key = 27 * test.component + near(minus([0; 3], test.offset));
                *rows.entry((key, far(trial.component, apart), number)).or_default() += factor;
                for (row, &(_, n)) in unknowns.iter().enumerate().filter(|(_, unknown)| unknown.0 == test.component) {
                    let point = minus(n, test.offset);
                    let column =
                        unknowns[..=row].iter().position(|&unknown| unknown == (trial.component, trial.at(point)));
                    if let Some(column) = column {
                        *blocks
                            .entry((near([point[X], point[Y], 0]) / 3, number, row, column, point[Z]))
                            .or_default() += factor;
                    }
                }
            }
        }
        let mut all = Self { rows: vec![Vec::new(); 4 * 27], blocks: Default::default() };
        for ((key, column, pairing), factor) in rows.into_iter().filter(|entry| entry.1 != 0.0) {
            all.rows[key].push((column, Share { pairing, factor }));
        }
        for ((key, pairing, row, column, below), factor) in blocks.into_iter().filter(|entry| entry.1 != 0.0) {
            all.blocks[key].push(BlockShare { share: Share { pairing, factor }, row, column, below });
        }
        all
    }

    #[inline(always)]
    fn add_row(&self, sums: &mut Vec<(usize, C64)>, component: usize, offset: Index, weight: impl Fn(usize) -> C64) {
        for &(column, Share { pairing, factor }) in &self.rows[27 * component + near(offset)] {
            let value = factor * weight(pairing);
            match sums.last_mut() {
                Some((last, sum)) if *last == column => *sum += value,
                _ => sums.push((column, value)),
            }
        }
    }
}

impl<T: Real> StressKernel<T> {
    /// The level terms are probed from the kernel. The others reach further, and are added from their weights.
    pub(super) fn matrix(&self) -> SparseMatrix<T> {
        let apply = |out: &mut Vector<T>, x: &Vector<T>| {
            Product { x, rhs: None }
                .write(self.layout, out, &|mut slab, product| self.product(&mut slab, product, false));
        };
        mac_grid::assemble(self.layout.grid(), apply, |component, n, entry| {
            let mut sums = Vec::new();
            let sideways = self.layout.grid().dimension() as isize - 2;
            for (dx, dy) in (-1..=1).flat_map(|dx| (-sideways..=sideways).map(move |dy| (dx, dy))) {
                let [x, y] = [n[X] + dx, n[Y] + dy];
                for faces in self.faces() {
                    for (z, recipe, weights) in faces.within([x, y], n[Z] - 1..n[Z] + 2) {
                        recipe.couplings.add_row(&mut sums, component, [dx, dy, z - n[Z]], |pair| weights.of(pair));
                    }
                }
                for (slopes, dz) in self.stiffness.slopes.iter().flat_map(|slopes| [-1, 0, 1].map(|dz| (slopes, dz))) {
                    let weight = |term: usize| slopes.weight(term, [x, y, n[Z] + dz]);
                    slopes.couplings.add_row(&mut sums, component, [dx, dy, dz], weight);
                }
            }
            sums.sort_by_key(|sum| sum.0);
            for parts in sums.chunk_by(|a, b| a.0 == b.0) {
                let column = parts[0].0 as isize;
                let value = parts.iter().map(|part| part.1).sum::<C64>();
                if value != C64::ZERO {
                    entry(
                        column as usize / 125,
                        [n[X] + column / 25 % 5 - 2, n[Y] + column / 5 % 5 - 2, n[Z] + column % 5 - 2],
                        value,
                    );
                }
            }
        })
    }
}
