//! The passes of the workspace's own smoothers.

use mg_smoothers::{Chebyshev, GaussSeidel, Jacobi, SmootherError, Sweep};
use stencil_core::{C64, Lattice, Offset, PieceError, Stencil, SystemStencil};
use vanka::Order;

use crate::{Pass, Smoothing};

/// The diagonal over a `damping`, and the entries that are `relaxed(row, column, offset)` before their row is.
fn splitting(
    system: &SystemStencil,
    damping: f64,
    relaxed: impl Fn(usize, usize, Offset) -> bool,
) -> Result<Pass, SmootherError> {
    if !(damping > 0.0 && damping.is_finite()) {
        return Err(SmootherError::Damping(damping));
    }
    let diagonal = |row: usize| system.block(row, row).weight([0; 3]);
    if let Some(row) = (0..system.components()).find(|&row| diagonal(row) == C64::ZERO) {
        return Err(SmootherError::Diagonal(row));
    }
    Ok(Pass::solving(SystemStencil::from_fn(system.components(), |row, column| {
        let earlier = system.block(row, column).part(|offset| relaxed(row, column, offset));
        earlier + f64::from(row == column) * diagonal(row) / damping
    })))
}

fn jacobi(system: &SystemStencil, damping: f64) -> Result<Pass, SmootherError> {
    splitting(system, damping, |_, _, _| false)
}

impl Smoothing for Jacobi {
    fn passes(&self, system: &SystemStencil, _: &Lattice) -> Result<Vec<Pass>, PieceError> {
        Ok(vec![jacobi(system, self.damping)?])
    }
}

impl Smoothing for GaussSeidel {
    fn passes(&self, system: &SystemStencil, _: &Lattice) -> Result<Vec<Pass>, PieceError> {
        // A vector holds one component after another.
        let forward = splitting(system, self.damping, |row, column, offset| (column, offset) < (row, [0; 3]))?;
        let back = splitting(system, self.damping, |row, column, offset| (column, offset) > (row, [0; 3]))?;
        Ok(match self.sweep {
            Sweep::RedBlack => jacobi(system, self.damping)?.red_black(),
            Sweep::Lexicographic => vec![forward],
            Sweep::Symmetric => vec![forward, back],
            other => return Err(format!("the order {other:?} has no analysis").into()),
        })
    }
}

impl Smoothing for Chebyshev {
    fn passes(&self, system: &SystemStencil, lattice: &Lattice) -> Result<Vec<Pass>, PieceError> {
        // A zero on the diagonal is the cause to name, and not the infinite bound that follows from it.
        jacobi(system, 1.0)?;
        let of_row = |row: usize| {
            let taps = (0..system.components()).flat_map(|column| system.block(row, column).taps());
            taps.map(|tap| tap.1.norm()).sum::<f64>() / system.block(row, row).weight([0; 3]).norm()
        };
        let gershgorin = (0..system.components()).map(of_row).fold(1.0, f64::max);
        let dampings = self.dampings(gershgorin, lattice.dimension())?;
        Ok(dampings.into_iter().map(|damping| jacobi(system, damping)).collect::<Result<_, _>>()?)
    }
}

/// A cell's correction solves `M / W + L`, with `M` its block, `W` the damping and `L` the effect of the cells before it.
impl Smoothing for vanka::Settings {
    fn passes(&self, system: &SystemStencil, lattice: &Lattice) -> Result<Vec<Pass>, PieceError> {
        let unknowns = lattice.cell_unknowns();
        let block = self.block_on(lattice);
        let equations = SystemStencil::from_fn(unknowns.len(), |a, b| {
            let (row, at) = unknowns[a];
            let (column, from) = unknowns[b];
            let damping = if lattice.is_centred(column) { self.centre_damping } else { self.damping };
            Stencil::new(system.block(row, column).taps().filter_map(|(offset, weight)| {
                let cell: Offset = std::array::from_fn(|k| at[k] + offset[k] - from[k]);
                if cell == [0; 3] {
                    return block.keeps(unknowns.len(), a, b).then_some((cell, weight / damping));
                }
                (self.order == Order::Lexicographic && cell < [0; 3]).then_some((cell, weight))
            }))
        });
        let pass = Pass::of_cells(equations, unknowns);
        Ok(if self.order == Order::RedBlack { pass.red_black() } else { vec![pass] })
    }
}
