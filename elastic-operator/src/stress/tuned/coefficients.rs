//! What the kernel's tables hold for one column of points, from the medium.

use mac_grid::{Location, Z};
use stencil_core::C64;

use crate::Medium;
use crate::stress::material::{Column, fluid_mass};
use crate::stress::plain::coefficient;
use crate::stress::terms::Term;
use crate::tables::moduli_locations;

/// Stands for the shear modulus inside a fluid. It is lost to rounding, but positive, so "welded" needs no array.
const FLUID: f64 = 1e-24;

/// The coefficients of `terms`, from their definition.
pub(super) fn term_pencils(medium: &Medium, terms: &[Term]) -> impl FnMut(isize, isize, &mut [Vec<C64>]) {
    let grid = medium.grid();
    let dimension = medium.grid().dimension();
    let locations: Vec<_> = terms.iter().map(|term| term.location(grid)).collect();
    let mut column = Column::new(medium);
    move |x, y, pencils: &mut [Vec<C64>]| {
        column.move_to([x, y], |place| medium.rock(place));
        for slot in (0..1 << dimension).filter(|&slot| terms.iter().any(|term| term.slot(dimension) == slot)) {
            let points = column.at(slot);
            for (&term, pencil) in terms.iter().zip(&mut *pencils).filter(|(term, _)| term.slot(dimension) == slot) {
                let marker = if matches!(term, Term::Shear(..)) { FLUID } else { 0.0 };
                for (entry, (means, metric)) in pencil.iter_mut().zip(points) {
                    *entry = coefficient(term, dimension, means, metric) + marker * f64::from(metric.welded);
                }
            }
        }
        clear_foreign(medium, &locations, pencils);
    }
}

/// Zeroes the entries of the terms that are another block's. Some terms have no factor along z that could do so.
fn clear_foreign(medium: &Medium, locations: &[Location], pencils: &mut [Vec<C64>]) {
    for (at, pencil) in locations.iter().zip(pencils).filter(|_| medium.cuts != [false; 2]) {
        for z in [0, pencil.len() - 1].into_iter().filter(|&z| !medium.owns(at.on_nodes(Z), z)) {
            pencil[z] = C64::ZERO;
        }
    }
}

/// Sums over the cells around a point.
#[derive(Clone, Copy, Default)]
struct Around {
    compliance: C64,
    /// Solids count 1 and fluids -1.
    solidity: f64,
    /// The stand-ins for `mu` of the fluids.
    stand_in: f64,
}

impl Around {
    fn with(self, other: Self) -> Self {
        Self {
            compliance: self.compliance + other.compliance,
            solidity: self.solidity + other.solidity,
            stand_in: self.stand_in + other.stand_in,
        }
    }
}

/// The harmonic mean of `mu` at every location, then the compliance.
pub(super) fn isotropic_pencils(medium: &Medium) -> impl FnMut(isize, isize, &mut [Vec<C64>]) {
    let grid = medium.grid();
    let nz = medium.grid().cells()[Z];
    let locations = moduli_locations(medium.grid());
    let corners = 1 << (grid.dimension() - 1);
    let stand_in = fluid_mass(medium);
    let weights: Vec<_> = (0..=nz as isize).map(|node| medium.row_weights(node)).collect();
    // One pencil for each horizontal corner, with vacuum above and below.
    let mut sums = vec![vec![Around::default(); nz + 2]; corners];
    move |x, y, pencils: &mut [Vec<C64>]| {
        for (corner, sums) in sums.iter_mut().enumerate() {
            let Some(start) = grid.cell([x - (corner & 1) as isize, y - (corner >> 1) as isize, 0]) else {
                sums.fill(Around::default());
                continue;
            };
            for (sum, cell) in sums[1..].iter_mut().zip(&medium.cells()[start..start + nz]) {
                let (compliance, solidity) = if cell.is_fluid() { (C64::ZERO, -1.0) } else { (cell.shear.inv(), 1.0) };
                *sum = Around { compliance, solidity, stand_in: stand_in * cell.inertia.re.max(0.0) };
            }
        }
        for bit in [1, 2] {
            for corner in (0..corners).filter(|corner| corner & bit != 0) {
                (0..nz + 2).for_each(|z| sums[corner][z] = sums[corner][z].with(sums[corner ^ bit][z]));
            }
        }
        for (slot, pencil) in pencils[..2 * corners].iter_mut().enumerate() {
            let sums = &sums[slot % corners];
            let count = locations[slot].cell_count() as f64;
            for (z, entry) in pencil.iter_mut().enumerate() {
                let weighed = |k: usize| Around { compliance: sums[z + k].compliance * weights[z][k], ..sums[z + k] };
                let sum = if slot < corners { sums[z + 1] } else { weighed(1).with(weighed(0)) };
                // The modulus at faces and corners serves only the terms in mixed differences.
                let fluid = FLUID + f64::from(slot.count_ones() % 2) * sum.stand_in / count;
                let otherwise = if sum.solidity == -count { fluid } else { 0.0 };
                *entry = if sum.solidity == count { count / sum.compliance } else { otherwise.into() };
            }
        }
        let cells = &medium.cells()[grid.nearest_cell([x, y, 0])..];
        pencils[2 * corners].iter_mut().zip(cells).for_each(|(entry, cell)| *entry = cell.bulk.inv());
        clear_foreign(medium, &locations, pencils);
    }
}
