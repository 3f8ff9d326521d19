//! The measure of each term: its constant, times a volume over up to two widths. It is a product of one factor for each
//! axis, so a pencil of points needs only a short list and four pencils along z.

use std::ops::Range;

use mac_grid::{Location, X, Y, Z};
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd, Window};
use stencil_core::{C64, Real, Vector};

use crate::Medium;
use crate::stress::terms::Term;

/// Room for the level terms of 3D, in whole segments.
const LONGEST_LIST: usize = 64;

/// A term's factor along component `c`'s axis: none, or the width (0) or its reciprocal (1), plus 2 on nodes.
#[inline(always)]
pub(super) const fn factor(term: Term, dimension: usize, c: usize) -> Option<usize> {
    let (slot, [j, k], _) = term.measure(dimension);
    if (j == c) == (k == c) { Some(2 * (slot >> c & 1) + (j == c) as usize) } else { None }
}

fn constant(term: Term, dimension: usize) -> f64 {
    let (slot, _, constant) = term.measure(dimension);
    // The kernel sums the inertia around a point, where the definition takes its mean.
    constant
        / if matches!(term, Term::Mass(_) | Term::MassSpread(..)) { f64::from(1 << slot.count_ones()) } else { 1.0 }
}

pub(super) struct Geometry<T: Real> {
    /// Of a list.
    length: usize,
    /// Along x and y, a list for each point.
    horizontal: [Vector<T>; 2],
    /// Along x and y, whether each point's widths are real.
    real: [Vec<bool>; 2],
    /// The four factors along z, as padded pencils with a segment before and after them.
    vertical: Vector<T>,
    /// The longest run of points along z whose heights are real.
    real_depths: Range<usize>,
}

impl<T: Real> Geometry<T> {
    pub fn new(medium: &Medium, terms: &[Term]) -> Self {
        let grid = medium.grid();
        let pitch = medium.grid().layout().pitch();
        let dimension = grid.dimension();
        let length = terms.len().next_multiple_of(SEGMENT);
        let factors = |axis: usize, point: usize| {
            let [cell, node] = [Location::CELL, Location::face(axis)].map(|at| medium.width(at, axis, point as isize));
            let [in_pencil, on_node] = [false, true].map(|on_node| f64::from(axis != Z || medium.owns(on_node, point)));
            [cell * in_pencil, cell.inv() * in_pencil, node * on_node, node.inv() * on_node]
        };
        let lists = |axis: usize| {
            let points = 0..grid.cells()[axis] + 1;
            let mut lists = Vector::zeros(points.len() * length);
            let component = grid.axes().iter().position(|&own| own == axis);
            for (start, factors) in (0..).step_by(length).zip(points.map(|point| factors(axis, point))) {
                for (number, &term) in terms.iter().enumerate() {
                    let factor =
                        component.and_then(|c| factor(term, dimension, c)).map_or(C64::ONE, |kind| factors[kind]);
                    lists.set(start + number, factor * if axis == X { constant(term, dimension) } else { 1.0 });
                }
            }
            lists
        };
        let depths: Vec<_> = (0..pitch).map(|z| factors(Z, z)).collect();
        let mut vertical = Vector::zeros(4 * pitch + 2 * SEGMENT);
        for (pencil, z) in (0..4).flat_map(|pencil| (0..pitch).map(move |z| (pencil, z))) {
            vertical.set(SEGMENT + pencil * pitch + z, depths[z][pencil]);
        }
        let is_real = |factors: &[C64; 4]| factors.iter().all(|factor| factor.im == 0.0);
        let run = |start: usize| start..start + depths[start..].iter().take_while(|factors| is_real(factors)).count();
        Self {
            length,
            horizontal: [X, Y].map(lists),
            real: [X, Y].map(|axis| (0..=grid.cells()[axis]).map(|point| is_real(&factors(axis, point))).collect()),
            vertical,
            real_depths: (0..pitch).map(run).max_by_key(Range::len).unwrap_or(0..0),
        }
    }

    /// Whether the horizontal widths at a pencil are real.
    #[inline(always)]
    pub fn is_real(&self, [x, y]: [isize; 2]) -> bool {
        self.real[X][x as usize] && self.real[Y][y as usize]
    }

    /// Whether the heights of so many points from `at` on are.
    #[inline(always)]
    pub fn has_real_heights(&self, at: usize, count: usize) -> bool {
        self.real_depths.start <= at && at + count <= self.real_depths.end
    }

    /// The measure of the term with this number at a pencil, without its factor along z.
    #[inline(always)]
    pub fn horizontal(&self, term: usize, pencil: [isize; 2]) -> C64 {
        [X, Y].map(|axis| self.horizontal[axis].get(pencil[axis] as usize * self.length + term)).iter().product()
    }

    #[inline(always)]
    pub fn vertical(&self, pitch: usize) -> Window<'_, T> {
        Window::new(self.vertical.parts(), SEGMENT, [0; 2], 4, pitch)
    }

    /// Writes `sign` times the measures of a pencil.
    #[inline(always)]
    pub fn list<S: Simd>(&self, simd: S, out: &mut Lists<T>, [x, y]: [isize; 2], sign: T) {
        let length = self.length;
        let [re, im] = &mut out.0;
        for at in (0..length).step_by(Pack::<T, S>::LANES) {
            let along_x = ComplexPack::load(simd, self.horizontal[X].parts(), x as usize * length + at);
            let along_y = ComplexPack::load(simd, self.horizontal[Y].parts(), y as usize * length + at);
            (along_x * along_y * Pack::splat(simd, sign)).store([re, im], at);
        }
    }
}

/// The real and imaginary parts of a pencil's measures, without their factors along z.
#[repr(align(64))]
pub(super) struct Lists<T>(pub [[T; LONGEST_LIST]; 2]);

impl<T: Real> Lists<T> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([[T::zero(); LONGEST_LIST]; 2])
    }
}
