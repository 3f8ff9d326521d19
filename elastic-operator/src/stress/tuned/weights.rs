//! The weights of the level terms, formed in registers: a coefficient from a table, times a measure from a list.

use mac_grid::Layout;
use stencil_core::simd::{ComplexPack, SEGMENT, Simd, Weight, Window};
use stencil_core::{Complex, Real};

use super::StressKernel;
use super::geometry::{Lists, factor};
use super::moduli::ColumnModuli;
use crate::stress::terms::Term;
use crate::tables::towards;

/// Which numbers are complex. Each mode includes those before it.
pub(super) type Mode = u8;
/// Only the inertia is complex.
pub(super) const PLAIN: Mode = 0;
/// The horizontal widths are complex.
pub(super) const SIDE: Mode = 1;
/// The heights are complex.
pub(super) const STRETCHED: Mode = 2;
/// The moduli are complex.
pub(super) const GENERAL: Mode = 3;

/// Where the kernel finds the parts of a term's weight. Kernels work these out in `const` blocks: left to the optimiser,
/// that takes minutes.
#[derive(Clone, Copy)]
pub(super) struct Address {
    /// In the list of measures.
    number: usize,
    /// The pencil of its measure's factor along z.
    vertical: Option<usize>,
    /// The pencil of the table that holds its coefficient, or for the others, that is positive where it has one.
    pencil: usize,
    /// The cells around its point, as the bits of a slot.
    slot: usize,
    /// Whether the coefficient is 1, or the inertia.
    is_mask: bool,
    is_inertial: bool,
}

impl Address {
    pub const fn new(term: Term, dimension: usize, tabulated: bool) -> Self {
        let number = term.number(dimension);
        let slot = term.slot(dimension);
        let pencil = match (term, tabulated) {
            (Term::MassSpread(i, j), true) if i < j => Term::Shear(i, j).number(dimension),
            (Term::MassSpread(i, j), true) => Term::Shear(j, i).number(dimension),
            (_, true) => number,
            (Term::Compliance, false) => 1 << dimension,
            _ => slot,
        };
        Self {
            number,
            vertical: factor(term, dimension, dimension - 1),
            pencil,
            slot,
            is_mask: !tabulated && matches!(term, Term::Divergence(_) | Term::Spread(..)),
            is_inertial: matches!(term, Term::Mass(_) | Term::MassSpread(..)),
        }
    }
}

/// The stored pencils that the weights at one pencil of points come from.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a, T: Real> {
    moduli: Window<'a, T>,
    inertia: Window<'a, T>,
    vertical: Window<'a, T>,
    lists: &'a Lists<T>,
}

impl<'a, T: Real> Tables<'a, T> {
    /// The `moduli` of its column have so many `slots`.
    #[inline(always)]
    pub fn new(
        kernel: &'a StressKernel<T>,
        layout: &Layout,
        (moduli, slots): (ColumnModuli<'a, T>, usize),
        lists: &'a Lists<T>,
        pencil: [isize; 2],
    ) -> Self {
        let stiffness = &*kernel.stiffness;
        Self {
            moduli: Window::new(moduli.parts, SEGMENT, [0; 2], slots, layout.pitch()),
            inertia: kernel.inertia.window(layout, 1, pencil),
            vertical: stiffness.geometry.vertical(layout.pitch()),
            lists,
        }
    }
}

/// The weights at one register of points.
pub(super) struct Weights<'a, T: Real, S: Simd, const D: usize, const MODE: Mode> {
    pub simd: S,
    pub tables: Tables<'a, T>,
    pub at: usize,
}

impl<T: Real, S: Simd, const D: usize, const MODE: Mode> Weights<'_, T, S, D, MODE> {
    #[inline(always)]
    fn horizontal(&self, term: Address) -> Weight<T, S> {
        let [re, im] = &self.tables.lists.0;
        Weight::splat(self.simd, Complex::new(re[term.number], im[term.number]), MODE != PLAIN)
    }

    #[inline(always)]
    fn vertical(&self, term: Address) -> Option<Weight<T, S>> {
        Some(self.tables.vertical.weight(self.simd, term.vertical?, [0; 3], self.at, MODE > SIDE))
    }

    #[inline(always)]
    fn measure(&self, term: Address) -> Weight<T, S> {
        match self.vertical(term) {
            Some(vertical) => self.horizontal(term) * vertical,
            None => self.horizontal(term),
        }
    }

    #[inline(always)]
    fn modulus(&self, term: Address) -> Weight<T, S> {
        self.tables.moduli.weight(self.simd, term.pencil, [0; 3], self.at, MODE == GENERAL)
    }

    /// The weight of a term that does not hold the inertia. Like all, it is zero where the term has no point.
    #[inline(always)]
    pub fn stiff(&self, term: Address) -> Weight<T, S> {
        let modulus = self.modulus(term);
        // Real factors are multiplied first.
        match self.vertical(term) {
            _ if term.is_mask => self.measure(term).where_positive(modulus.re),
            Some(vertical) => modulus * vertical * self.horizontal(term),
            None => modulus * self.horizontal(term),
        }
    }

    /// The sum of the weights of two such terms at one location.
    #[inline(always)]
    pub fn both<const TABULATED: bool>(&self, first: Address, second: Address) -> Weight<T, S> {
        if TABULATED {
            self.modulus(first) * self.measure(first) + self.modulus(second) * self.measure(second)
        } else {
            self.modulus(first) * (self.measure(first) + self.measure(second))
        }
    }

    /// The weight of a term that holds the sum of the inertia around a cell, a face or an edge.
    #[inline(always)]
    pub fn inertial(&self, term: Address) -> ComplexPack<T, S> {
        macro_rules! cell {
            ($corner:expr) => {
                self.tables.inertia.load(self.simd, 0, towards::<D>($corner, |_| -1), self.at)
            };
        }
        let first = term.slot & term.slot.wrapping_neg();
        let measure = self.measure(term);
        match term.slot - first {
            _ if first == 0 => cell!(0) * measure,
            0 => (cell!(0) + cell!(first)) * measure,
            second => {
                (cell!(0) + cell!(first) + cell!(second) + cell!(term.slot))
                    * measure.where_positive(self.modulus(term).re)
            }
        }
    }

    /// The weight of any level term.
    #[inline(always)]
    pub fn any(&self, term: Address) -> ComplexPack<T, S> {
        if term.is_inertial { self.inertial(term) } else { self.stiff(term).complex() }
    }
}
