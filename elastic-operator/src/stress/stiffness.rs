//! Everything of the operator but its inertia, which shifted operators share.

use mac_grid::Z;
use stencil_core::{C64, Real};

use super::geometry::Geometry;
use super::material::fluid_twist;
use crate::Medium;
use crate::tables::{Table, has_complex_moduli, moduli_locations};

/// Stands for the shear modulus inside a fluid. It is lost to rounding, but positive, so "welded" needs no array.
const FLUID: f64 = 1e-24;

pub(super) struct Stiffness<T: Real> {
    pub moduli: Table<T>,
    pub complex_moduli: bool,
    pub geometry: Geometry<T>,
}

impl<T: Real> Stiffness<T> {
    pub fn new(medium: &Medium) -> Self {
        let complex_moduli = has_complex_moduli(medium);
        Self { moduli: moduli(medium, complex_moduli), complex_moduli, geometry: Geometry::new(medium) }
    }
}

/// Sums over the cells around a point.
#[derive(Clone, Copy, Default)]
struct Around {
    compliance: C64,
    /// Solids count 1 and fluids -1.
    solidity: f64,
    /// The stand-ins for `mu` of the fluids.
    twist: f64,
}

impl Around {
    fn with(self, other: Self) -> Self {
        Self {
            compliance: self.compliance + other.compliance,
            solidity: self.solidity + other.solidity,
            twist: self.twist + other.twist,
        }
    }
}

fn moduli<T: Real>(medium: &Medium, complex: bool) -> Table<T> {
    let (grid, nz, locations) = (medium.grid(), medium.grid().cells()[Z], moduli_locations(medium.grid()));
    let (corners, twist) = (1 << (grid.dimension() - 1), fluid_twist(medium));
    Table::from_rows(grid, &locations, complex, || {
        // One row for each horizontal corner, with vacuum above and below.
        let mut sums = vec![vec![Around::default(); nz + 2]; corners];
        let locations = &locations;
        move |x, y, rows: &mut [Vec<C64>]| {
            for (corner, sums) in sums.iter_mut().enumerate() {
                let Some(start) = grid.cell([x - (corner & 1) as isize, y - (corner >> 1) as isize, 0]) else {
                    sums.fill(Around::default());
                    continue;
                };
                for (sum, cell) in sums[1..].iter_mut().zip(&medium.cells()[start..start + nz]) {
                    let (compliance, solidity) =
                        if cell.is_fluid() { (C64::ZERO, -1.0) } else { (cell.shear.inv(), 1.0) };
                    *sum = Around { compliance, solidity, twist: twist * cell.inertia.re.max(0.0) };
                }
            }
            for bit in [1, 2] {
                for corner in (0..corners).filter(|corner| corner & bit != 0) {
                    (0..nz + 2).for_each(|z| sums[corner][z] = sums[corner][z].with(sums[corner ^ bit][z]));
                }
            }
            for (slot, row) in rows[..2 * corners].iter_mut().enumerate() {
                let (sums, count) = (&sums[slot % corners], locations[slot].cell_count() as f64);
                for (z, entry) in row.iter_mut().enumerate() {
                    let sum = if slot < corners { sums[z + 1] } else { sums[z + 1].with(sums[z]) };
                    // The modulus at faces and corners serves only the terms in mixed differences.
                    let fluid = FLUID + f64::from(slot.count_ones() % 2) * sum.twist / count;
                    let otherwise = if sum.solidity == -count { fluid } else { 0.0 };
                    *entry = if sum.solidity == count { count / sum.compliance } else { otherwise.into() };
                }
            }
            let cells = &medium.cells()[grid.nearest_cell([x, y, 0])..];
            rows[2 * corners].iter_mut().zip(cells).for_each(|(entry, cell)| *entry = cell.bulk.inv());
        }
    })
}
