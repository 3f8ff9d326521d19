//! The weights of the terms, formed in registers from a few stored arrays. Storing them whole would take 34 complex
//! numbers a cell in 3D, four times the field that they act on.
//!
//! A location is named by a `slot`: bit `c` is set if it lies on the nodes along component `c`'s axis.

use std::ops::Range;

use mac_grid::{Location, X, Y, Z};
use stencil_core::simd::{BLOCK, ComplexPack, Pack, Simd, Weight, Window};
use stencil_core::{C64, Complex, Real, Vector, narrow, unroll};

use super::material::fluid_twist;
use super::{SPREAD, StressKernel};
use crate::Medium;
use crate::tables::{Table, has_complex_moduli, moduli_locations, towards};

/// Stands for the shear modulus inside a fluid. It is lost to rounding, but positive, so "welded" needs no array.
const FLUID: f64 = 1e-24;

/// Which numbers are complex.
pub(super) type Mode = u8;
/// Only the inertia.
pub(super) const PLAIN: Mode = 0;
/// The widths too.
pub(super) const STRETCHED: Mode = 1;
/// The moduli too.
pub(super) const GENERAL: Mode = 2;

/// Everything but the inertia.
pub(super) struct Stiffness<T: Real> {
    moduli: Table<T>,
    complex_moduli: bool,
    /// Along x and y, by point, for cells and for nodes: the width and its reciprocal.
    horizontal: [Vec<[[Complex<T>; 2]; 2]>; 2],
    /// The same along z, as four padded rows with a block before and after them.
    vertical: Vector<T>,
    pitch: usize,
    /// The longest run of whole blocks along z with real widths.
    real_depths: Range<usize>,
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

impl<T: Real> Stiffness<T> {
    pub fn new(medium: &Medium) -> Self {
        let (grid, complex_moduli) = (medium.grid(), has_complex_moduli(medium));
        let widths = |axis: usize, count: usize| -> Vec<[[Complex<T>; 2]; 2]> {
            let at = |i| [Location::CELL, Location::face(axis)].map(|location| medium.width(location, axis, i));
            (0..count as isize).map(|i| at(i).map(|width| [narrow(width), narrow(width.inv())])).collect()
        };
        let pitch = grid.layout().pitch();
        let (depths, mut vertical) = (widths(Z, pitch), Vector::zeros(4 * pitch + 2 * BLOCK));
        for (row, z) in (0..4).flat_map(|row| (0..pitch).map(move |z| (row, z))) {
            vertical.set(BLOCK + row * pitch + z, stencil_core::widen(depths[z][row / 2][row % 2]));
        }
        let real: Vec<bool> = depths.chunks(BLOCK).map(|block| block.iter().all(is_real)).collect();
        let first = real.iter().position(|&real| real).unwrap_or(0);
        let count = real[first..].iter().take_while(|&&real| real).count();
        Self {
            moduli: moduli(medium, complex_moduli),
            complex_moduli,
            horizontal: [X, Y].map(|axis| widths(axis, grid.cells()[axis] + 1)),
            vertical,
            pitch,
            real_depths: first * BLOCK..(first + count) * BLOCK,
        }
    }

    /// Splits the row at `(x, y)` into runs of one mode.
    pub fn runs(&self, x: isize, y: isize) -> [(Mode, Range<usize>); 3] {
        let (pitch, real) = (self.pitch, self.real_depths.clone());
        let inside = is_real(&self.horizontal[X][x as usize]) && is_real(&self.horizontal[Y][y as usize]);
        let real = if inside && !self.complex_moduli { real } else { 0..0 };
        let other = if self.complex_moduli { GENERAL } else { STRETCHED };
        [(other, 0..real.start), (PLAIN, real.clone()), (other, real.end..pitch)]
    }
}

fn is_real<T: Real>(widths: &[[Complex<T>; 2]; 2]) -> bool {
    widths.iter().all(|[width, _]| width.im == T::zero())
}

/// The stored rows that the weights at one row of points come from.
pub(super) struct Weights<'a, T: Real, S: Simd, const D: usize, const MODE: Mode> {
    simd: S,
    moduli: Window<'a, T>,
    inertia: Window<'a, T>,
    horizontal: [[[Complex<T>; 2]; 2]; 2],
    vertical: Window<'a, T>,
}

/// In place of a component, to divide by no width.
const NONE: usize = usize::MAX;

impl<'a, T: Real, S: Simd, const D: usize, const MODE: Mode> Weights<'a, T, S, D, MODE> {
    #[inline(always)]
    pub fn new(simd: S, kernel: &'a StressKernel<T>, [x, y]: [isize; 2]) -> Self {
        let (stiffness, layout) = (&*kernel.stiffness, &kernel.layout);
        Self {
            simd,
            moduli: stiffness.moduli.window(layout, (1 << D) + 1, [x, y]),
            inertia: kernel.inertia.window(layout, 1, [x, y]),
            horizontal: [stiffness.horizontal[X][x as usize], stiffness.horizontal[Y][y as usize]],
            vertical: Window::new(stiffness.vertical.parts(), BLOCK, [0; 2], 4, layout.pitch()),
        }
    }

    /// Starts fetching the next row of points.
    #[inline(always)]
    pub fn prefetch(&self, at: usize) {
        let next = if D == 2 { [1, 0] } else { [0, 1] };
        self.moduli.prefetch(next, at, MODE == GENERAL);
        self.inertia.prefetch(next, at, true);
    }

    /// `scale` times the volume at a location, over the widths along components `i` and `j`.
    #[inline(always)]
    fn measure(&self, slot: usize, [i, j]: [usize; 2], scale: f64, at: usize) -> Weight<T, S> {
        let mut across = Complex::new(T::of(scale), T::zero());
        unroll!(for c in [0, 1] {
            if c < D - 1 && (i == c) == (j == c) {
                let factor = self.horizontal[c][slot >> c & 1][usize::from(i == c)];
                across = if MODE == PLAIN { Complex::new(across.re * factor.re, T::zero()) } else { across * factor };
            }
        });
        let (across, z) = (Weight::splat(self.simd, across, MODE != PLAIN), D - 1);
        if (i == z) != (j == z) {
            return across;
        }
        across * self.vertical.weight(self.simd, 2 * (slot >> z & 1) + usize::from(i == z), [0; 3], at, MODE != PLAIN)
    }

    #[inline(always)]
    fn shear(&self, slot: usize, at: usize) -> Weight<T, S> {
        self.moduli.weight(self.simd, slot, [0; 3], at, MODE == GENERAL)
    }

    /// Positive where the location is welded; at cells, on the grid.
    #[inline(always)]
    pub fn welded(&self, slot: usize, at: usize) -> Pack<T, S> {
        self.shear(slot, at).re
    }

    /// The sum of the inertia around a cell, a face or an edge.
    #[inline(always)]
    fn inertia(&self, slot: usize, at: usize) -> ComplexPack<T, S> {
        let mut sum = self.inertia.load(self.simd, 0, [0; 3], at);
        unroll!(for corner in [1, 2, 3, 4, 5, 6] {
            if corner < 1 << D && corner & !slot == 0 {
                sum = sum + self.inertia.load(self.simd, 0, towards::<D>(corner, |_| -1), at);
            }
        });
        sum
    }

    /// Of `-u_i^2`.
    #[inline(always)]
    pub fn mass(&self, i: usize, at: usize) -> ComplexPack<T, S> {
        self.inertia(1 << i, at) * self.measure(1 << i, [NONE; 2], 0.5, at)
    }

    /// Of `(d_j u_i)^2`.
    #[inline(always)]
    pub fn gradient(&self, i: usize, j: usize, at: usize) -> ComplexPack<T, S> {
        let slot = (1 << i) ^ (1 << j);
        let volume = self.measure(slot, [NONE; 2], if i == j { SPREAD } else { SPREAD / 4.0 }, at);
        let volume = if i == j { volume } else { volume.where_positive(self.welded(slot, at)) };
        let stiffness = self.shear(slot, at) * self.measure(slot, [j, j], 1.0, at);
        (Weight::from(self.inertia(slot, at) * volume) + stiffness).complex()
    }

    /// Of `(d_j d_k u_i)^2`.
    #[inline(always)]
    pub fn twist(&self, i: usize, [j, k]: [usize; 2], at: usize) -> Weight<T, S> {
        let slot = (1 << i) ^ (1 << j) ^ (1 << k);
        self.shear(slot, at) * (self.measure(slot, [j, j], -SPREAD, at) + self.measure(slot, [k, k], -SPREAD, at))
    }

    /// Of `2 d_j u_i d_i u_j` at the edge, or of `-2 d_i u_i d_j u_j` at the cell.
    #[inline(always)]
    pub fn cross(&self, slot: usize, [i, j]: [usize; 2], at: usize) -> Weight<T, S> {
        self.shear(slot, at) * self.measure(slot, [i.min(j), i.max(j)], 1.0, at)
    }

    /// Of `-2 p d_i u_i`. It is not zero off the grid.
    #[inline(always)]
    pub fn area(&self, i: usize, at: usize) -> Weight<T, S> {
        self.measure(0, [i, NONE], 1.0, at)
    }

    /// Of `2 d_k p d_k d_i u_i`.
    #[inline(always)]
    pub fn spread(&self, i: usize, k: usize, at: usize) -> Weight<T, S> {
        self.measure(1 << k, [i, NONE], SPREAD / 2.0, at).where_positive(self.welded(1 << k, at))
    }

    /// Of `-p^2`.
    #[inline(always)]
    pub fn compliance(&self, at: usize) -> Weight<T, S> {
        self.moduli.weight(self.simd, 1 << D, [0; 3], at, MODE == GENERAL) * self.measure(0, [NONE; 2], 1.0, at)
    }
}
