//! The geometric factor of each term: a volume over up to two widths. It is a product of one factor for each axis.
//!
//! A location is named by a `slot`: bit `c` is set if it lies on the nodes along component `c`'s axis.

use std::ops::Range;

use mac_grid::{Location, X, Y, Z};
use stencil_core::simd::{BLOCK, ComplexPack, Pack, Simd, Window};
use stencil_core::{C64, Real, Vector};

use super::SPREAD;
use crate::Medium;

/// A part of a term in the equation of a component `i`. The numbers are components.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    Mass,
    Area,
    Compliance,
    Stiffness(usize),
    Inertia(usize),
    Shear(usize),
    Normal(usize),
    Spread(usize),
    /// Of the mixed difference along both, over the square of the first one's width.
    Twist(usize, usize),
}

/// In place of a component, to divide by no width.
const NONE: usize = usize::MAX;

/// The measures of one component.
#[inline(always)]
const fn count(dimension: usize) -> usize {
    3 + 2 * dimension + (3 + dimension) * (dimension - 1)
}

/// The length of a list of all components' measures.
#[inline(always)]
pub(super) const fn list_length(dimension: usize) -> usize {
    (dimension * count(dimension)).next_multiple_of(BLOCK)
}

impl Measure {
    fn all(dimension: usize, i: usize) -> Vec<Self> {
        let mut all = vec![Self::Mass, Self::Area, Self::Compliance];
        for j in 0..dimension {
            all.extend([Self::Stiffness(j), Self::Inertia(j)]);
            all.extend([Self::Shear(j), Self::Normal(j), Self::Spread(j)].into_iter().filter(|_| j != i));
            all.extend((0..dimension).filter(|&k| k != j).map(|k| Self::Twist(j, k)));
        }
        all
    }

    /// Its place in a list.
    #[inline(always)]
    pub const fn number(self, dimension: usize, i: usize) -> usize {
        let (others, rest) = (dimension - 1, 3 + 2 * dimension);
        i * count(dimension)
            + match self {
                Self::Mass => 0,
                Self::Area => 1,
                Self::Compliance => 2,
                Self::Stiffness(j) => 3 + j,
                Self::Inertia(j) => 3 + dimension + j,
                Self::Shear(j) => rest + j - (j > i) as usize,
                Self::Normal(j) => rest + others + j - (j > i) as usize,
                Self::Spread(j) => rest + 2 * others + j - (j > i) as usize,
                Self::Twist(j, k) => rest + (3 + j) * others + k - (k > j) as usize,
            }
    }

    /// Its slot, the components whose widths divide it, and a constant factor.
    #[inline(always)]
    const fn shape(self, i: usize) -> (usize, [usize; 2], f64) {
        match self {
            // The inertia around a point is summed, not averaged.
            Self::Mass => (1 << i, [NONE; 2], 0.5),
            Self::Inertia(j) => (1 << i ^ 1 << j, [NONE; 2], if i == j { SPREAD } else { SPREAD / 4.0 }),
            Self::Area => (0, [i, NONE], 1.0),
            Self::Compliance => (0, [NONE; 2], 1.0),
            Self::Stiffness(j) => (1 << i ^ 1 << j, [j, j], 1.0),
            Self::Shear(j) => (1 << i ^ 1 << j, [i, j], 1.0),
            Self::Normal(j) => (0, [i, j], 1.0),
            Self::Spread(j) => (1 << j, [i, NONE], SPREAD / 2.0),
            Self::Twist(j, k) => (1 << i ^ 1 << j ^ 1 << k, [j, j], -SPREAD),
        }
    }

    /// Its factor along component `c`'s axis: none, or the width (0) or its reciprocal (1), plus 2 on nodes.
    #[inline(always)]
    pub const fn factor(self, i: usize, c: usize) -> Option<usize> {
        let (slot, [j, k], _) = self.shape(i);
        if (j == c) == (k == c) { Some(2 * (slot >> c & 1) + (j == c) as usize) } else { None }
    }
}

pub(super) struct Geometry<T: Real> {
    /// Along x and y, a list for each point.
    horizontal: [Vector<T>; 2],
    /// Along x and y, whether each point's widths are real.
    real: [Vec<bool>; 2],
    /// The four factors along z, as padded rows with a block before and after them.
    vertical: Vector<T>,
    /// The longest run of whole blocks along z that have one real width, and the list for it.
    pub even_depths: Range<usize>,
    even: Vector<T>,
}

impl<T: Real> Geometry<T> {
    pub fn new(medium: &Medium) -> Self {
        let (grid, pitch) = (medium.grid(), medium.grid().layout().pitch());
        let (dimension, length) = (grid.dimension(), list_length(grid.dimension()));
        let factors = |axis: usize, point: usize| {
            let [cell, node] = [Location::CELL, Location::face(axis)].map(|at| medium.width(at, axis, point as isize));
            [cell, cell.inv(), node, node.inv()]
        };
        let measures: Vec<_> = (0..dimension)
            .flat_map(|i| Measure::all(dimension, i).into_iter().map(move |measure| (i, measure)))
            .collect();
        let lists = |axis: usize, points: Range<usize>| {
            let mut lists = Vector::zeros(points.len() * length);
            let component = grid.axes().iter().position(|&own| own == axis);
            for (start, factors) in (0..).step_by(length).zip(points.map(|point| factors(axis, point))) {
                for &(i, measure) in &measures {
                    let factor = component.and_then(|c| measure.factor(i, c)).map_or(C64::ONE, |kind| factors[kind]);
                    let scale = if axis == X { measure.shape(i).2 } else { 1.0 };
                    lists.set(start + measure.number(dimension, i), factor * scale);
                }
            }
            lists
        };
        let (depths, mut vertical): (Vec<_>, _) =
            ((0..pitch).map(|z| factors(Z, z)).collect(), Vector::zeros(4 * pitch + 2 * BLOCK));
        for (row, z) in (0..4).flat_map(|row| (0..pitch).map(move |z| (row, z))) {
            vertical.set(BLOCK + row * pitch + z, depths[z][row]);
        }
        let is_real = |factors: &[C64; 4]| factors.iter().all(|factor| factor.im == 0.0);
        let run = |start: usize| {
            let alike = depths[start..].iter().take_while(|&factors| is_real(factors) && *factors == depths[start]);
            start..start + alike.count() / BLOCK * BLOCK
        };
        let even_depths = (0..pitch).step_by(BLOCK).map(run).max_by_key(Range::len).unwrap_or(0..0);
        Self {
            horizontal: [X, Y].map(|axis| lists(axis, 0..grid.cells()[axis] + 1)),
            real: [X, Y].map(|axis| (0..=grid.cells()[axis]).map(|point| is_real(&factors(axis, point))).collect()),
            vertical,
            even: lists(Z, even_depths.start..even_depths.start + 1),
            even_depths,
        }
    }

    /// Whether the horizontal widths at a row are real.
    #[inline(always)]
    pub fn is_real(&self, [x, y]: [isize; 2]) -> bool {
        self.real[X][x as usize] && self.real[Y][y as usize]
    }

    #[inline(always)]
    pub fn vertical(&self, pitch: usize) -> Window<'_, T> {
        Window::new(self.vertical.parts(), BLOCK, [0; 2], 4, pitch)
    }

    /// Writes `sign` times the measures of a row.
    #[inline(always)]
    pub fn list<S: Simd, const D: usize>(&self, simd: S, out: &mut Lists<T>, [x, y]: [isize; 2], sign: T) {
        let (length, [[re, im], [even_re, even_im]]) = (list_length(D), &mut out.0);
        for at in (0..length).step_by(Pack::<T, S>::LANES) {
            let mut factor = ComplexPack::load(simd, self.horizontal[X].parts(), x as usize * length + at);
            if D == 3 {
                factor = factor * ComplexPack::load(simd, self.horizontal[Y].parts(), y as usize * length + at);
            }
            factor = factor * Pack::splat(simd, sign);
            factor.store([re, im], at);
            (factor * Pack::load(simd, self.even.parts()[0], at)).store([even_re, even_im], at);
        }
    }
}

/// The real and imaginary parts of a row's measures: without their factors along z, then with those of the even depths.
#[repr(align(64))]
pub(super) struct Lists<T>(pub [[[T; list_length(3)]; 2]; 2]);

impl<T: Real> Lists<T> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([[[T::zero(); list_length(3)]; 2]; 2])
    }
}
