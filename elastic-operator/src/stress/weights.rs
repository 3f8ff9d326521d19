//! The weights of the terms, formed in registers from a few stored arrays. Storing them whole would take 34 complex
//! numbers a cell in 3D, four times the field that they act on.

use mac_grid::Layout;
use stencil_core::simd::{ComplexPack, Pack, Simd, Weight, Window};
use stencil_core::{Complex, Real, unroll};

use super::StressKernel;
use super::geometry::{Lists, Measure};
use crate::tables::towards;

/// Which numbers are complex, or vary with depth. Each mode includes those before it.
pub(super) type Mode = u8;
/// Only the inertia is complex.
pub(super) const PLAIN: Mode = 0;
/// The horizontal widths are complex.
pub(super) const SIDE: Mode = 1;
/// The heights are complex, or uneven.
pub(super) const STRETCHED: Mode = 2;
/// The moduli are complex.
pub(super) const GENERAL: Mode = 3;

/// The stored rows that the weights at one row of points come from.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a, T: Real> {
    moduli: Window<'a, T>,
    inertia: Window<'a, T>,
    vertical: Window<'a, T>,
    lists: &'a Lists<T>,
}

impl<'a, T: Real> Tables<'a, T> {
    #[inline(always)]
    pub fn new<const D: usize>(
        kernel: &'a StressKernel<T>,
        layout: &Layout,
        lists: &'a Lists<T>,
        row: [isize; 2],
    ) -> Self {
        let stiffness = &*kernel.stiffness;
        Self {
            moduli: stiffness.moduli.window(layout, (1 << D) + 1, row),
            inertia: kernel.inertia.window(layout, 1, row),
            vertical: stiffness.geometry.vertical(layout.pitch()),
            lists,
        }
    }
}

/// The weights in the equation of component `i`, at one register of points.
pub(super) struct Weights<'a, T: Real, S: Simd, const D: usize, const MODE: Mode> {
    pub simd: S,
    pub tables: Tables<'a, T>,
    pub i: usize,
    pub at: usize,
}

impl<T: Real, S: Simd, const D: usize, const MODE: Mode> Weights<'_, T, S, D, MODE> {
    #[inline(always)]
    fn measure(&self, measure: Measure) -> Weight<T, S> {
        let ([re, im], number) = (&self.tables.lists.0[usize::from(MODE <= SIDE)], measure.number(D, self.i));
        let listed = Weight::splat(self.simd, Complex::new(re[number], im[number]), MODE != PLAIN);
        match measure.factor(self.i, D - 1) {
            Some(row) if MODE > SIDE => listed * self.tables.vertical.weight(self.simd, row, [0; 3], self.at, true),
            _ => listed,
        }
    }

    #[inline(always)]
    fn modulus(&self, slot: usize) -> Weight<T, S> {
        self.tables.moduli.weight(self.simd, slot, [0; 3], self.at, MODE == GENERAL)
    }

    /// Positive where the location is welded; at cells, on the grid.
    #[inline(always)]
    pub fn welded(&self, slot: usize) -> Pack<T, S> {
        self.modulus(slot).re
    }

    /// The sum of the inertia around a cell, or around a face or an edge on the nodes of component `i`'s axis.
    #[inline(always)]
    fn inertia(&self, slot: usize) -> ComplexPack<T, S> {
        macro_rules! cell {
            ($corner:expr) => {
                self.tables.inertia.load(self.simd, 0, towards::<D>($corner, |_| -1), self.at)
            };
        }
        let own = 1 << self.i;
        let mut sum = if slot == 0 { cell!(0) } else { cell!(0) + cell!(own) };
        unroll!(for j in [0, 1, 2] {
            if j < D && j != self.i && slot >> j & 1 == 1 {
                sum = sum + cell!(1 << j) + cell!(1 << j | own);
            }
        });
        sum
    }

    /// Of `-u_i^2`.
    #[inline(always)]
    pub fn mass(&self) -> ComplexPack<T, S> {
        self.inertia(1 << self.i) * self.measure(Measure::Mass)
    }

    /// Of `(d_j u_i)^2`.
    #[inline(always)]
    pub fn gradient(&self, j: usize) -> ComplexPack<T, S> {
        let (slot, volume) = (1 << self.i ^ 1 << j, self.measure(Measure::Inertia(j)));
        let volume = if self.i == j { volume } else { volume.where_positive(self.welded(slot)) };
        let stiffness = self.modulus(slot) * self.measure(Measure::Stiffness(j));
        match stiffness.im {
            Some(_) => stiffness.complex().add_product(volume, self.inertia(slot)),
            None => (Weight::from(self.inertia(slot) * volume) + stiffness).complex(),
        }
    }

    /// Of `(d_j d_k u_i)^2`.
    #[inline(always)]
    pub fn twist(&self, [j, k]: [usize; 2]) -> Weight<T, S> {
        let sum = self.measure(Measure::Twist(j, k)) + self.measure(Measure::Twist(k, j));
        self.modulus(1 << self.i ^ 1 << j ^ 1 << k) * sum
    }

    /// Of `2 d_j u_i d_i u_j`, at the edge.
    #[inline(always)]
    pub fn shear(&self, j: usize) -> Weight<T, S> {
        self.modulus(1 << self.i | 1 << j) * self.measure(Measure::Shear(j))
    }

    /// Of `-2 d_i u_i d_j u_j`, at the cell.
    #[inline(always)]
    pub fn normal(&self, j: usize) -> Weight<T, S> {
        self.modulus(0) * self.measure(Measure::Normal(j))
    }

    /// Of `-2 p d_i u_i`. It is not zero off the grid.
    #[inline(always)]
    pub fn area(&self) -> Weight<T, S> {
        self.measure(Measure::Area)
    }

    /// Of `2 d_k p d_k d_i u_i`.
    #[inline(always)]
    pub fn spread(&self, k: usize) -> Weight<T, S> {
        self.measure(Measure::Spread(k)).where_positive(self.welded(1 << k))
    }

    /// Of `-p^2`.
    #[inline(always)]
    pub fn compliance(&self) -> Weight<T, S> {
        self.modulus(1 << D) * self.measure(Measure::Compliance)
    }
}
