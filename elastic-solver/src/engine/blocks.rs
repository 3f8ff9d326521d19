//! The cell blocks that relaxation inverts, where the operator's own are too soft.

use elastic_operator::{Cell, Medium, Operator, pressure_law};
use mac_grid::{CellBlocks, Grid, Index, Z, step};
use stencil_core::C64;

use super::Float;
use crate::plan::LevelPlan;

/// The share of the missing axial stiffness that each face is given. With 1 to 1.5, soft rock takes the fewest cycles.
const AXIAL: f64 = 1.2;
/// A cell begins to feel a neighbour whose shear modulus is this many times its own.
const WALL: f64 = 2.0;
/// A face on a joint over the one below it. The narrow columns above make it up to twice as stiff for the shortest waves.
const JOINT_STIFFNESS: f64 = 2.0;

/// An operator's cell blocks, with some faces stiffened.
///
/// Much of a face's stiffness acts through the pressure of the next cell, which is outside the block. Where little else
/// is left, the block can be nearly singular, and relaxation diverges.
pub(super) struct StiffenedBlocks<'a, T: Float> {
    pub operator: &'a Operator<T>,
    pub medium: &'a Medium,
    pub level: &'a LevelPlan,
    /// Whether another block lies above.
    pub is_carried: bool,
}

impl<T: Float> StiffenedBlocks<'_, T> {
    /// Adds to a face of the block at depth `z` the stiffness that a `modulus` has in the cell `n`.
    fn stiffen(&self, out: &mut [T], z: usize, face: usize, n: Index, modulus: C64) {
        let grid = self.grid();
        let medium = self.medium;
        let size = 2 * grid.dimension() + 1;
        let pitch = grid.layout().pitch();
        let mut widths = [0, 1, 2].map(|k| medium.widths(k)[n[k] as usize]);
        widths[Z] *= medium.shape(grid.nearest_cell(n)).stretch;
        let stiffness = modulus * widths.iter().product::<C64>() / widths[grid.axes()[face / 2]].powi(2);
        out[2 * face * (size + 1) * pitch + z] += T::of(stiffness.re);
        out[(2 * face * (size + 1) + 1) * pitch + z] += T::of(stiffness.im);
    }

    /// A cell feels the bulk modulus of a far stiffer one beside it, as a fluid does a solid's. It moves their shared face
    /// while the other's pressure is fixed.
    fn add_walls(&self, out: &mut [T], n: Index) {
        let cell = |n: Index| &self.medium.cells()[self.grid().nearest_cell(n)];
        let least = WALL * cell(n).shear.re;
        for face in 0..2 * self.grid().dimension() {
            let next = step(n, self.grid().axes()[face / 2], 2 * (face % 2) as isize - 1);
            let Cell { shear, bulk, .. } = *cell(next);
            if shear.re > least {
                self.stiffen(out, n[Z] as usize, face, next, bulk * (1.0 - least / shear.re));
            }
        }
    }

    /// The ghost row follows the block below, so relaxation must leave it as it is, and with it the bottom faces of the
    /// last own row. An unknown whose row and column are zero gets no correction.
    fn fix_ghosts(&self, out: &mut [T]) {
        let size = 2 * self.grid().dimension() + 1;
        let pitch = self.grid().layout().pitch();
        let ghost = self.medium.own_rows();
        let bottom = size - 2;
        for (number, row) in out.chunks_mut(pitch).take(2 * size * size).enumerate() {
            row[ghost] = T::zero();
            if number / 2 / size == bottom || number / 2 % size == bottom {
                row[ghost - 1] = T::zero();
            }
        }
    }

    /// The terms on a carried block's top faces are the upper block's. The first row's bottom faces stand in for them.
    fn complete_top(&self, out: &mut [T]) {
        let size = 2 * self.grid().dimension() + 1;
        let pitch = self.grid().layout().pitch();
        for part in 0..2 {
            let [top, bottom] = [size - 3, size - 2].map(|face| (2 * face * (size + 1) + part) * pitch);
            out[top] = out[bottom] * T::of(JOINT_STIFFNESS);
        }
    }

    /// Where delta is over epsilon, the pressure carries so much of `c_ii` that less than the shear modulus is left, or
    /// less than nothing. The faces get the rest.
    fn restore_axial(&self, out: &mut [T], n: Index) {
        let grid = self.grid();
        let rock = self.medium.rock(self.grid().nearest_cell(n));
        let (bulk, alpha) = pressure_law(&rock, grid.dimension());
        for (c, &axis) in grid.axes().iter().enumerate() {
            let missing = (rock.shear[1] - rock.normal[axis] + bulk * alpha[c] * alpha[c]).re.max(0.0);
            (0..2).for_each(|side| self.stiffen(out, n[Z] as usize, 2 * c + side, n, (AXIAL * missing).into()));
        }
    }
}

impl<T: Float> CellBlocks<T> for StiffenedBlocks<'_, T> {
    fn grid(&self) -> Grid {
        self.operator.grid()
    }

    fn is_symmetric(&self) -> bool {
        self.operator.is_symmetric()
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        self.operator.cell_blocks(out, x, y);
        for n in (0..self.grid().cells()[Z] as isize).map(|z| [x, y, z]) {
            let is_fluid = self.medium.cells()[self.grid().nearest_cell(n)].is_fluid();
            if is_fluid || self.level.contrasts {
                self.add_walls(out, n);
            }
            if !is_fluid && self.level.anisotropic {
                self.restore_axial(out, n);
            }
        }
        if self.medium.own_rows() < self.grid().cells()[Z] {
            self.fix_ghosts(out);
        }
        if self.is_carried {
            self.complete_top(out);
        }
    }
}
