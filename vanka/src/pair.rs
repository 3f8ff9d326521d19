//! The SIMD correction of the cells of one colour in a pair of pencils.
//!
//! Each cell `n` with the block `B_n` and the damping `W` gets
//!
//! ```text
//! x[unknowns of n] += W B_n^-1 r[unknowns of n]
//! ```
//!
//! Two pencils of cells that are neighbours along x have opposite colours in every lane, so the cells of one colour in both
//! fill a register. No lane idles, and a sweep reads each inverse once.
//!
//! `a` numbers a cell's unknowns as [`mac_grid::cell_unknown`] does, and `pencil` is [`FIRST`] or [`SECOND`].

use mac_grid::{Index, Tile, X, Y, Z, step};
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd, Stream, Sums, Window};
use stencil_core::{Real, Vector, unroll};

use crate::inverse::{Form, Local};

const FIRST: usize = 0;
const SECOND: usize = 1;
const LOW_X: usize = 0;
const HIGH_X: usize = 1;

/// Repeats a block for each unknown of a cell in `$dimension` dimensions.
macro_rules! each_unknown {
    (|$a:ident in $dimension:ident| $body:expr) => {
        unroll!(for $a in [0, 1, 2, 3, 4, 5, 6] {
            if $a <= 2 * $dimension {
                $body
            }
        })
    };
}
pub(crate) use each_unknown;

pub(crate) struct Pair<'a, T: Real, S: Simd, const D: usize> {
    simd: S,
    /// The nodes in a pencil.
    points: usize,
    /// The residual around the second pencil.
    residual: Window<'a, T>,
    /// The pencils of `x`, by unknown and pencil of cells.
    sums: [[Sums<'a, T>; 2]; 7],
    /// 0 if the first pencil's top cell has the colour, and 1 if the second pencil's has.
    parity: usize,
    /// The residual and `x` in the next pair of pencils, and in the faces beyond it.
    next: [[[Stream<T>; 2]; 2]; 3],
}

impl<'a, T: Real, S: Simd, const D: usize> Pair<'a, T, S, D> {
    const LOW_Z: usize = 2 * D - 2;
    const HIGH_Z: usize = 2 * D - 1;
    const CENTRE: usize = 2 * D;

    /// The pencils at `x` and `x + 1`.
    #[inline(always)]
    pub fn new(simd: S, out: &Tile<'a, T>, residual: &'a Vector<T>, [x, y]: [isize; 2], colour: usize) -> Self {
        let layout = out.layout();
        let mut sums = [[out.pencil(0, x, y); 2]; 7];
        each_unknown!(|a in D| unroll!(for pencil in [0, 1] {
            let offset = Self::offset(a, pencil);
            sums[a][pencil] = out.pencil(a / 2, x + 1 + offset[X], y + offset[Y]);
        }));
        let [next_x, next_y] = if D == 2 { [x + 2, y] } else { [x, y + 1] };
        let streams = |x: isize| [layout.streams(residual.parts(), [x, next_y]), out.streams([x, next_y])];
        Self {
            simd,
            points: layout.grid().cells()[Z] + 1,
            residual: layout.window(residual.parts(), D + 1, [x + 1, y]),
            sums,
            parity: (y as usize + colour) % 2,
            next: [streams(next_x), streams(next_x + 1), streams(next_x + 2)],
        }
    }

    /// Where unknown `a` of a cell in one of the pencils lies, from the second pencil's cell.
    #[inline(always)]
    fn offset(a: usize, pencil: usize) -> Index {
        let axis = if a / 2 == 0 {
            X
        } else if a / 2 == 1 && D == 3 {
            Y
        } else {
            Z
        };
        step([pencil as isize - 1, 0, 0], axis, (a % 2) as isize)
    }

    /// `inverses` starts with those of these cells. `dampings` are for the faces and for the centre.
    #[inline(always)]
    pub fn correct(&self, form: Form, inverses: &[T], dampings: [T; 2]) {
        let simd = self.simd;
        let size = 2 * D + 1;
        let lanes = Pack::<T, S>::LANES;
        let stride = form.numbers(size) * T::COMPACT_WORDS * SEGMENT;
        let alternating: [T; SEGMENT + 1] = std::array::from_fn(|lane| T::of(f64::from(lane.is_multiple_of(2))));
        let mut last_high_z = ComplexPack::zero(simd);
        for at in (0..self.points).step_by(lanes) {
            let in_first = Pack::load(simd, &alternating, (at + self.parity) % 2);
            let words = &inverses[at / SEGMENT * stride + at % SEGMENT..][..stride - SEGMENT + lanes];
            self.prefetch(at, words, stride);
            // A register that starts at the last node has no cells.
            let change = match at + 1 < self.points {
                true => form.solve::<T, S, false>(simd, size, words, &self.gather(at, in_first)),
                false => [ComplexPack::zero(simd); 7],
            };
            let from_above = change[Self::HIGH_Z].moved(1, std::mem::replace(&mut last_high_z, change[Self::HIGH_Z]));
            self.scatter(at, in_first, &change, from_above, dampings);
        }
    }

    /// The residual of one register of cells. `in_first` is 1 in the lanes whose cell lies in the first pencil, else 0.
    #[inline(always)]
    fn gather(&self, at: usize, in_first: Pack<T, S>) -> Local<T, S> {
        let mut residual = [ComplexPack::zero(self.simd); 7];
        each_unknown!(|a in D| {
            let first = self.residual.load(self.simd, a / 2, Self::offset(a, FIRST), at);
            residual[a] = first.or_else(in_first, self.residual.load(self.simd, a / 2, Self::offset(a, SECOND), at));
        });
        residual
    }

    /// Adds each cell's damped `change` to its own pencil's unknowns. `from_above` is the change in the high z faces, moved
    /// down one lane to where they are stored.
    #[inline(always)]
    fn scatter(
        &self,
        at: usize,
        in_first: Pack<T, S>,
        change: &Local<T, S>,
        from_above: ComplexPack<T, S>,
        dampings: [T; 2],
    ) {
        let simd = self.simd;
        let in_pencil = [in_first, Pack::splat(self.simd, T::one()) - in_first];
        each_unknown!(|a in D| unroll!(for pencil in [0, 1] {
            let sum = &self.sums[a][pencil];
            let damping = Pack::splat(simd, dampings[usize::from(a == Self::CENTRE)]);
            // A face between the two pencils, or between two lanes, has a cell of this colour on one side or the other. One
            // addition serves both.
            if a == Self::LOW_Z || (a, pencil) == (HIGH_X, FIRST) {
                let other_side = if a == HIGH_X { change[LOW_X] } else { from_above };
                sum.set(at, sum.get(simd, at).add_product(damping, change[a].or_else(in_pencil[pencil], other_side)));
            } else if a != Self::HIGH_Z && (a, pencil) != (LOW_X, SECOND) {
                sum.set(at, sum.get(simd, at).add_product(damping * in_pencil[pencil], change[a]));
            }
        }));
    }

    /// Fetches this register's share of the next pair, and the inverses two segments on.
    #[inline(always)]
    fn prefetch(&self, at: usize, words: &[T], stride: usize) {
        let [first, second, beyond] = self.next;
        for stream in [first, second].as_flattened().as_flattened() {
            (0..=D).for_each(|component| stream.fetch((D + 1) * at + component * Pack::<T, S>::LANES));
        }
        beyond.as_flattened().iter().for_each(|stream| stream.fetch(at));
        if at.is_multiple_of(SEGMENT) {
            (0..stride).step_by(64 / size_of::<T>()).for_each(|word| Stream::new(words, 2 * stride).fetch(word));
        }
    }
}
