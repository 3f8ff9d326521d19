//! The SIMD product of the terms that sloping rows add.
//!
//! Each pencil of points takes two passes. The first forms the fluxes: for every form of a term, its weight times the
//! other form. The second applies the transposed forms, which need the fluxes above and below.

use std::sync::Arc;

use mac_grid::{Index, Layout, Tile, X, Y, step};
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd, Weight, Window};
use stencil_core::{C64, Complex, Real};

use super::coefficients::term_pencils;
use super::each_axis;
use super::forms::Forms;
use super::geometry::{Geometry, Lists};
use super::matrix::Couplings;
use crate::Medium;
use crate::kernel::Product;
use crate::stress::terms::Catalogue;
use crate::stress::terms::Term::{Skew, SkewSpread, Tilt, TiltNormal, TiltShear, TiltSpread};
use crate::tables::Table;

/// The pencils of fluxes, by the form that they belong to. Those with two pencils have one for each horizontal component `a`.
mod flux {
    /// `m_z p`
    pub const MEAN_PRESSURE: usize = 0;
    /// `m_z d_z p`
    pub const PRESSURE_SLOPE: usize = 1;
    /// `m_z d_a u_a`
    pub const STRAIN: usize = 2;
    /// `m_a d_z u_a`
    pub const SHEAR: usize = 4;
    /// `m_a d_z^2 u_a`
    pub const CURVATURE: usize = 6;
    /// `m_a d_a d_z w`
    pub const RISE_SLOPE: usize = 8;
    /// `m_z d_a w`
    pub const SLOPE: usize = 10;
    /// `m_a d_z w`
    pub const RISE: usize = 12;
    /// `m_z d_b u_a`
    pub const SIDEWAYS: usize = 14;
    /// `m_b d_z u_a`
    pub const CORNER_SHEAR: usize = 16;
    pub const PENCILS: usize = 18;
}

pub(super) struct Slopes<T: Real> {
    coefficients: Table<T>,
    complex_moduli: bool,
    pub geometry: Geometry<T>,
    pub couplings: Arc<Couplings>,
    pub bundled: Arc<Forms>,
    /// The deepest point that has any of these terms.
    pub last_point: usize,
    /// Below this depth, which ends a segment, the rows are level.
    depth: usize,
}

/// The weights at one pencil of points. They are real unless `COMPLEX`.
pub(super) struct SlopeWeights<'a, T: Real, S: Simd, const D: usize, const COMPLEX: bool> {
    simd: S,
    coefficients: Window<'a, T>,
    complex_moduli: bool,
    lists: &'a Lists<T>,
}

impl<T: Real, S: Simd, const D: usize, const COMPLEX: bool> SlopeWeights<'_, T, S, D, COMPLEX> {
    /// Of the term with this number. No measure of these terms depends on the height.
    #[inline(always)]
    pub fn of(&self, number: usize, at: usize) -> Weight<T, S> {
        let [re, im] = &self.lists.0;
        let measure = Weight::splat(self.simd, Complex::new(re[number], im[number]), COMPLEX);
        match COMPLEX && self.complex_moduli {
            true => (measure * self.coefficients.weight(self.simd, number, [0; 3], at, true)).complex().into(),
            false => measure * self.coefficients.weight(self.simd, number, [0; 3], at, false),
        }
    }
}

impl<T: Real> Slopes<T> {
    /// `None` if the rows are level.
    pub fn new(medium: &Medium, complex_moduli: bool) -> Option<Self> {
        let grid = medium.grid();
        let terms = Catalogue::of(medium.grid().dimension()).sloping();
        let last = |column: &[crate::Shape]| column.iter().rposition(|shape| shape.slopes != [0.0; 2]);
        // The terms of a cell reach the node below it, and from there the next cell.
        let last_point = medium.shapes.chunks(grid.cells()[2]).filter_map(last).max()? + 1;
        let pairings: Vec<_> = terms.iter().map(|term| term.pairing(grid)).collect();
        let locations: Vec<_> = terms.iter().map(|term| term.location(grid)).collect();
        Some(Self {
            coefficients: Table::from_pencils(grid, &locations, complex_moduli, || term_pencils(medium, terms)),
            complex_moduli,
            geometry: Geometry::new(medium, terms),
            couplings: Arc::new(Couplings::new(grid, &pairings)),
            bundled: Arc::new(Forms::new(&pairings)),
            last_point,
            depth: (last_point + 1).next_multiple_of(SEGMENT).min(grid.layout().pitch()),
        })
    }

    /// The same in the precision `U`.
    pub fn converted<U: Real>(&self, medium: &Medium) -> Slopes<U> {
        Slopes {
            coefficients: self.coefficients.converted(self.complex_moduli),
            complex_moduli: self.complex_moduli,
            geometry: Geometry::new(medium, Catalogue::of(medium.grid().dimension()).sloping()),
            couplings: self.couplings.clone(),
            bundled: self.bundled.clone(),
            last_point: self.last_point,
            depth: self.depth,
        }
    }

    /// The weight of the term with this number at `n`, which may be one step off the grid.
    #[inline(always)]
    pub fn weight(&self, term: usize, n: Index) -> C64 {
        let coefficient = if n[2] < 0 { C64::ZERO } else { self.coefficients.get(term, n) };
        if coefficient == C64::ZERO { coefficient } else { coefficient * self.geometry.horizontal(term, [n[X], n[Y]]) }
    }

    #[inline(always)]
    pub fn weights<'a, S: Simd, const D: usize, const COMPLEX: bool>(
        &'a self,
        simd: S,
        layout: &Layout,
        lists: &'a Lists<T>,
        pencil: [isize; 2],
    ) -> SlopeWeights<'a, T, S, D, COMPLEX> {
        let coefficients = self.coefficients.window(layout, const { Catalogue::of(D).sloping().len() }, pencil);
        SlopeWeights { simd, coefficients, complex_moduli: self.complex_moduli, lists }
    }

    /// The length of the work space, which must start as zeros.
    pub fn scratch(&self) -> usize {
        2 * (flux::PENCILS * (self.depth + SEGMENT) + 2 * SEGMENT)
    }

    /// Adds the terms of the points at `x` to the tile, whose pencils around them must have been started.
    #[inline(always)]
    pub fn plane<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &Tile<'_, T>,
        x: isize,
        product: Product<'_, T>,
        scratch: &mut [T],
    ) {
        let layout = out.layout();
        let mut lists = Lists::new();
        let sign = product.sign();
        let (re, im) = scratch.split_at_mut(scratch.len() / 2);
        for y in (out.pencils().start - 1).max(0)..layout.pencils().end.min(out.pencils().end + 1) {
            self.geometry.list(simd, &mut lists, [x, y], sign);
            let field = layout.window(product.x.parts(), D + 1, [x, y]);
            let ahead = self.coefficients.streams(if D == 2 { [x + 1, y] } else { [x, y + 1] });
            for pencil in 0..const { Catalogue::of(D).sloping().len() } {
                let lines = (0..self.depth).step_by(64 / size_of::<T>()).map(|at| pencil * layout.pitch() + at);
                lines.for_each(|at| {
                    ahead[..1 + usize::from(self.complex_moduli)].iter().for_each(|part| part.fetch(at))
                });
            }
            if self.complex_moduli || !self.geometry.is_real([x, y]) {
                self.fluxes(&self.weights::<S, D, true>(simd, layout, &lists, [x, y]), field, [re, im]);
            } else {
                self.fluxes(&self.weights::<S, D, false>(simd, layout, &lists, [x, y]), field, [re, im]);
            }
            self.scatter::<S, D>(simd, out, [x, y], [re, im]);
        }
    }

    /// The forms are taken without their halves, so each product is four times too large. [`Self::scatter`] mends that.
    #[inline(always)]
    fn fluxes<S: Simd, const D: usize, const COMPLEX: bool>(
        &self,
        weights: &SlopeWeights<'_, T, S, D, COMPLEX>,
        field: Window<'_, T>,
        [re, im]: [&mut [T]; 2],
    ) {
        let simd = weights.simd;
        let z = D - 1;
        let stride = self.depth + SEGMENT;
        for at in (0..self.depth).step_by(Pack::<T, S>::LANES) {
            macro_rules! u {
                ($c:expr, $axis:expr, $by:expr, $dz:expr) => {
                    field.load(simd, $c, step([0, 0, $dz], $axis, $by), at)
                };
            }
            macro_rules! keep {
                ($pencil:expr, $value:expr) => {
                    $value.store([re, im], SEGMENT + $pencil * stride + at)
                };
            }
            macro_rules! weight {
                ($term:expr) => {
                    weights.of(const { $term.number(D) }, at)
                };
            }
            let zero = ComplexPack::zero(simd);
            let mean_pressure = u!(D, X, 0, -1) + u!(D, X, 0, 0);
            let pressure_slope = u!(D, X, 0, 1) - u!(D, X, 0, -1);
            let mut strain = [zero; 2];
            let mut shear = [zero; 2];
            let mut sideways = [zero; 2];
            let mut corner_shear = [zero; 2];
            let mut on_mean_pressure = zero;
            let mut on_pressure_slope = zero;
            each_axis!(horizontal |A in D| {
                let (low, high) = ([u!(A, A, 0, -1), u!(A, A, 0, 0)], [u!(A, A, 1, -1), u!(A, A, 1, 0)]);
                strain[A] = high[0] + high[1] - low[0] - low[1];
                shear[A] = high[1] + low[1] - high[0] - low[0];
                let curvature = u!(A, A, 0, 1) + u!(A, A, 1, 1) - high[1] - low[1] - shear[A];
                let own = [u!(z, A, 0, 0), u!(z, A, 0, 1)];
                let behind = [u!(z, A, -1, 0), u!(z, A, -1, 1)];
                let rise_slope = u!(z, A, 1, 1) - u!(z, A, 1, 0) - behind[1] + behind[0];
                let tilt = weight!(TiltSpread(A));
                let skew = weight!(SkewSpread(A));
                on_pressure_slope = on_pressure_slope.add_product(tilt, curvature).add_product(skew, rise_slope);
                keep!(flux::CURVATURE + A, pressure_slope * tilt);
                keep!(flux::RISE_SLOPE + A, pressure_slope * skew);
                let skew = weight!(Skew(D - 1, A));
                keep!(flux::SLOPE + A, (own[1] + behind[1] - own[0] - behind[0]) * skew);
                keep!(flux::RISE + A, (own[0] + own[1] - behind[0] - behind[1]) * skew);
                if D == 3 {
                    let beside = [u!(A, 1 - A, -1, -1), u!(A, 1 - A, -1, 0)];
                    sideways[A] = low[0] + low[1] - beside[0] - beside[1];
                    corner_shear[A] = low[1] + beside[1] - low[0] - beside[0];
                }
            });
            each_axis!(horizontal |A in D| {
                let skew = weight!(Skew(A, A));
                let tilt = weight!(Tilt(A));
                on_mean_pressure = on_mean_pressure.add_product(tilt, shear[A]);
                let mut on_strain = shear[A] * skew;
                let mut on_shear = (strain[A] * skew).add_product(tilt, mean_pressure);
                if D == 3 {
                    on_strain = on_strain.add_product(weight!(TiltNormal(1 - A)), shear[1 - A]);
                    on_shear = on_shear.add_product(weight!(TiltNormal(A)), strain[1 - A]);
                    let skew = weight!(Skew(A, 1 - A));
                    let own = weight!(TiltShear(A));
                    let other = weight!(TiltShear(1 - A));
                    keep!(flux::SIDEWAYS + A, (corner_shear[A] * skew).add_product(own, corner_shear[1 - A]));
                    keep!(flux::CORNER_SHEAR + A, (sideways[A] * skew).add_product(other, sideways[1 - A]));
                }
                keep!(flux::STRAIN + A, on_strain);
                keep!(flux::SHEAR + A, on_shear);
            });
            keep!(flux::MEAN_PRESSURE, on_mean_pressure);
            keep!(flux::PRESSURE_SLOPE, on_pressure_slope);
        }
    }

    #[inline(always)]
    fn scatter<S: Simd, const D: usize>(&self, simd: S, out: &Tile<'_, T>, [x, y]: [isize; 2], fluxes: [&[T]; 2]) {
        let z = D - 1;
        let quarter = Pack::splat(simd, T::of(0.25));
        let fluxes = Window::new(fluxes, SEGMENT, [0; 2], flux::PENCILS, self.depth + SEGMENT);
        let pencil = |c: usize, axis: usize, by: isize| {
            let [x, y, _] = step([x, y, 0], axis, by);
            out.pencil(c, x, y)
        };
        let pressure = pencil(D, X, 0);
        let w = pencil(z, X, 0);
        // For `u_a` its two faces and the pencil beside them, and for `w` the pencils behind and ahead.
        let [u, beside] = [
            [0, 1].map(|a| [pencil(a, a % z, 0), pencil(a, a % z, 1)]),
            [0, 1].map(|a| [pencil(z, a % z, -1), pencil(z, a % z, 1)]),
        ];
        let sideways = [0, 1].map(|a| pencil(a, (1 - a) % z, -1));
        for at in (0..self.depth).step_by(Pack::<T, S>::LANES) {
            macro_rules! f {
                ($pencil:expr, $dz:expr) => {
                    fluxes.load(simd, $pencil, [0, 0, $dz], at)
                };
            }
            macro_rules! add {
                ($pencil:expr, $value:expr) => {
                    $pencil.set(at, $pencil.get(simd, at).add_product(quarter, $value))
                };
            }
            let mean = flux::MEAN_PRESSURE;
            let slope = flux::PRESSURE_SLOPE;
            add!(pressure, f!(mean, 0) + f!(mean, 1) + f!(slope, -1) - f!(slope, 1));
            let mut on_w = ComplexPack::zero(simd);
            each_axis!(horizontal |A in D| {
                let curvature = flux::CURVATURE + A;
                let here = f!(flux::CURVATURE + A, 0);
                let both = f!(flux::SHEAR + A, 0) - f!(flux::SHEAR + A, 1) + f!(curvature, -1) + f!(curvature, 1) - here - here;
                let apart = f!(flux::STRAIN + A, 0) + f!(flux::STRAIN + A, 1);
                let mut low = both - apart;
                add!(u[A][1], both + apart);
                if D == 3 {
                    let both = f!(flux::CORNER_SHEAR + A, 0) - f!(flux::CORNER_SHEAR + A, 1);
                    let apart = f!(flux::SIDEWAYS + A, 0) + f!(flux::SIDEWAYS + A, 1);
                    low = low + both + apart;
                    add!(sideways[A], both - apart);
                }
                add!(u[A][0], low);
                let both = f!(flux::RISE + A, -1) - f!(flux::RISE + A, 0);
                let apart = f!(flux::SLOPE + A, -1) + f!(flux::SLOPE + A, 0);
                let wide = f!(flux::RISE_SLOPE + A, -1) - f!(flux::RISE_SLOPE + A, 0);
                on_w = on_w + both + apart;
                add!(beside[A][0], both - apart - wide);
                add!(beside[A][1], wide);
            });
            add!(w, on_w);
        }
    }
}
