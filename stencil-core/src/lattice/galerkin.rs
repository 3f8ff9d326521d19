//! The Galerkin product `R A P` of an operator on a lattice, formed along one axis at a time.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::line::Line;
use super::operator::{Term, Weights};
use super::transfer::AxisMap;
use super::{LatticeTransfer, StencilOperator};
use crate::{C64, Offset, StencilError};

/// The weights from one component into the equations of another.
#[derive(Clone)]
struct Coupling {
    /// Of each array. It is 1 along the axes on which no weight varies yet.
    extent: [usize; 3],
    arrays: BTreeMap<Offset, Vec<C64>>,
}

/// What coarsens a coupling along one axis.
struct AxisTransfer<'a> {
    axis: usize,
    /// The fine and the coarse line of the equations, and those of the unknowns that they read.
    rows: [Line; 2],
    columns: [Line; 2],
    restriction: &'a AxisMap,
    prolongation: &'a AxisMap,
}

/// A share of one fine plane of weights in a coarse one.
struct Share<'a> {
    array: &'a [C64],
    fine: usize,
    coarse: usize,
    factor: f64,
}

impl Coupling {
    fn new(operator: &StencilOperator, row: usize, column: usize) -> Self {
        let terms = operator.terms[row].iter().filter(|term| term.column == column);
        let is_constant = terms.clone().all(|term| matches!(term.weights, Weights::Constant(_)));
        let extent = if is_constant { [1; 3] } else { operator.lattice.extent(row) };
        let array = |term: &Term<f64>| (0..extent.iter().product()).map(|rank| term.weights.at(rank)).collect();
        Self { extent, arrays: terms.map(|term| (term.offset, array(term))).collect() }
    }

    fn coarsened(&self, transfer: &AxisTransfer<'_>) -> Self {
        let axis = transfer.axis;
        let mut extent = self.extent;
        extent[axis] = transfer.restriction.len();
        let run: usize = extent[axis + 1..].iter().product();
        let sum = |(offset, shares): (Offset, Vec<Share<'_>>)| {
            let mut array = vec![C64::ZERO; extent.iter().product()];
            for (outer, planes) in array.chunks_mut((extent[axis] * run).max(1)).enumerate() {
                for share in &shares {
                    let from = &share.array[(outer * self.extent[axis] + share.fine) * run..][..run];
                    planes[share.coarse * run..].iter_mut().zip(from).for_each(|(to, from)| *to += share.factor * from);
                }
            }
            (offset, array)
        };
        let arrays: Vec<_> = Vec::from_iter(self.shares(transfer)).into_par_iter().map(sum).collect();
        Self { extent, arrays: arrays.into_iter().collect() }
    }

    /// By the coarse offset that they go to.
    fn shares(&self, transfer: &AxisTransfer<'_>) -> BTreeMap<Offset, Vec<Share<'_>>> {
        let AxisTransfer { axis, rows, columns, restriction, prolongation } = *transfer;
        let mut shares: BTreeMap<Offset, Vec<Share<'_>>> = BTreeMap::new();
        for (&offset, array) in &self.arrays {
            for (coarse, inputs) in restriction.iter().enumerate() {
                for &(fine, restricted) in inputs {
                    let Some((read, sign)) = columns[0].image(rows[0].index(fine) + offset[axis]) else { continue };
                    for &(source, prolonged) in &prolongation[read] {
                        let mut target = offset;
                        target[axis] = shortest(columns[1], columns[1].index(source) - rows[1].index(coarse));
                        let fine = fine.min(self.extent[axis] - 1);
                        let factor = restricted * sign * prolonged;
                        shares.entry(target).or_default().push(Share { array, fine, coarse, factor });
                    }
                }
            }
        }
        shares
    }
}

/// The same step, taken the short way round a periodic line.
fn shortest(line: Line, step: isize) -> isize {
    let cells = line.cells as isize;
    if line.is_periodic() { (step + cells / 2).rem_euclid(cells) - cells / 2 } else { step }
}

impl StencilOperator {
    /// `R A P` on the transfer's coarse lattice. It is exact at the sides too, and needs no knowledge of the equation.
    ///
    /// # Errors
    /// If the transfer starts from another lattice.
    pub fn galerkin(&self, transfer: &LatticeTransfer) -> Result<Self, StencilError> {
        if transfer.fine.lines != self.lattice.lines {
            return Err(StencilError::Transfer("it does not start from the operator's"));
        }
        let lines = |component: usize, k: usize| [&transfer.fine, &transfer.coarse].map(|own| own.lines[component][k]);
        let block = |row: usize, column: usize| {
            let fine = Coupling::new(self, row, column);
            let mut sums: BTreeMap<Offset, Vec<C64>> = BTreeMap::new();
            for restriction in &transfer.restrictions[row] {
                for prolongation in &transfer.prolongations[column] {
                    let along = |axis: usize| AxisTransfer {
                        axis,
                        rows: lines(row, axis),
                        columns: lines(column, axis),
                        restriction: &restriction[axis],
                        prolongation: &prolongation[axis],
                    };
                    let first = fine.coarsened(&along(0));
                    let coarse =
                        (1..self.lattice.dimension()).fold(first, |partly, axis| partly.coarsened(&along(axis)));
                    for (offset, array) in coarse.arrays {
                        let sum = sums.entry(offset).or_insert_with(|| vec![C64::ZERO; array.len()]);
                        sum.iter_mut().zip(array).for_each(|(sum, weight)| *sum += weight);
                    }
                }
            }
            sums.into_iter().map(move |(offset, array)| Term { column, offset, weights: Weights::new(&array) })
        };
        let components = 0..self.lattice.components();
        let terms = components.clone().map(|row| components.clone().flat_map(|column| block(row, column)).collect());
        Self::checked(&transfer.coarse, terms.collect())
    }
}
