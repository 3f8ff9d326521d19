//! Cell blocks at a sea bed.

use elastic_operator::{Medium, Operator};
use mac_grid::{CellBlocks, Grid, Index, Z, step};
use stencil_core::C64;

use super::Float;

/// An operator's cell blocks, in which a fluid cell feels the bulk modulus of a solid beside it.
///
/// That modulus acts through the solid's own pressure, which is outside the block. Without it the shared face seems soft,
/// the block can be nearly singular, and relaxation diverges.
pub(super) struct WalledBlocks<'a, T: Float> {
    pub operator: &'a Operator<T>,
    pub medium: &'a Medium,
}

impl<T: Float> CellBlocks<T> for WalledBlocks<'_, T> {
    fn grid(&self) -> Grid {
        self.operator.grid()
    }

    fn is_symmetric(&self) -> bool {
        self.operator.is_symmetric()
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        self.operator.cell_blocks(out, x, y);
        let (grid, medium) = (self.grid(), self.medium);
        let (size, pitch) = (2 * grid.dimension() + 1, grid.layout().pitch());
        let cell = |n: Index| medium.cells()[grid.nearest_cell(n)];
        for z in (0..grid.cells()[Z]).filter(|&z| cell([x, y, z as isize]).is_fluid()) {
            for (face, axis) in (0..size - 1).map(|face| (face, grid.axes()[face / 2])) {
                let n = step([x, y, z as isize], axis, 2 * (face % 2) as isize - 1);
                if !cell(n).is_fluid() {
                    let widths = [0, 1, 2].map(|k| medium.widths(k)[n[k] as usize]);
                    let stiffness = cell(n).bulk * widths.iter().product::<C64>() / widths[axis].powi(2);
                    out[2 * face * (size + 1) * pitch + z] += T::of(stiffness.re);
                    out[(2 * face * (size + 1) + 1) * pitch + z] += T::of(stiffness.im);
                }
            }
        }
    }
}
