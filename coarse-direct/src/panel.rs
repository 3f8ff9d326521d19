//! How a front's columns are stored, and the triangular solves on them.
//!
//! Columns come in panels of four, then singly. A panel is its triangular head, then the real and imaginary parts of
//! each column below the head, or the column in compact form if an entry takes one word. With one right-hand side SIMD
//! runs down the columns; with a batch it runs across the right-hand sides, and each entry is used once for all of them.

use stencil_core::simd::{ComplexPack, Pack, Simd, Stream};
use stencil_core::{Complex, Real, unroll};

const WIDE: usize = 4;
/// How many words past the next panel are fetched ahead of their use.
const AHEAD: usize = 1024;

/// The first column and the width of each panel.
#[inline(always)]
fn panels(pivots: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    (0..pivots / WIDE).map(|k| (k * WIDE, WIDE)).chain((pivots / WIDE * WIDE..pivots).map(|first| (first, 1)))
}

/// The entries in the first `pivots` columns of a triangle with `size` rows.
#[inline(always)]
pub(crate) fn entries(size: usize, pivots: usize) -> usize {
    pivots * (2 * size + 1 - pivots) / 2
}

/// Stores the first `pivots` columns of `matrix`, in `words` real numbers an entry.
pub(crate) fn pack<T: Real>(out: &mut [T], words: usize, matrix: &[Complex<T>], size: usize, pivots: usize) {
    let write = |out: &mut [T], values: &[Complex<T>]| {
        let (first, second) = out.split_at_mut(values.len());
        if words == 1 {
            first.chunks_exact_mut(1).zip(values).for_each(|(word, value)| T::write_compact(word, value.re, value.im));
        } else {
            first.iter_mut().zip(second).zip(values).for_each(|((re, im), value)| (*re, *im) = (value.re, value.im));
        }
    };
    for (first, width) in panels(pivots) {
        let (head, body) = out[words * entries(size, first)..].split_at_mut(words * entries(width, width));
        for b in 0..width {
            let column = &matrix[(first + b) * size..][first..size];
            (b..width).for_each(|a| write(&mut head[words * (entries(a, a) + b)..], &column[a..=a]));
            write(&mut body[words * b * (column.len() - width)..], &column[width..]);
        }
    }
}

/// Applies `L^-1` (or `U'^-1` if `BACK`) to the front's vector `v`, which has `W` lanes a row and a segment of zero rows
/// after `size`. Going forward, those rows are left undefined.
#[inline(always)]
pub(crate) fn substitute<T: Real, S: Simd, const W: usize, const WORDS: usize, const BACK: bool>(
    simd: S,
    factor: &[T],
    [offset, size, pivots]: [usize; 3],
    [re, im]: [&mut [T]; 2],
) {
    let mut order = panels(pivots);
    while let Some((first, width)) = if BACK { order.next_back() } else { order.next() } {
        let [start, end] = [first, first + width].map(|column| WORDS * (offset + entries(size, column)));
        let words = &factor[start..];
        let rows = size - first - width;
        let gap = end - start + AHEAD;
        // Columns side by side defeat the processor's own prefetching, but the panels are met in the order of storage.
        let ahead = Stream::new(factor, if BACK { start.wrapping_sub(gap) } else { start + gap });
        for lane in (0..W).step_by(Pack::<T, S>::LANES) {
            let v = [&mut re[first * W + lane..], &mut im[first * W + lane..]];
            match (width, BACK) {
                (WIDE, false) => Panel::<T, S, W, WORDS, WIDE>::new(simd, words, rows, ahead).forward(v),
                (WIDE, true) => Panel::<T, S, W, WORDS, WIDE>::new(simd, words, rows, ahead).back(v),
                (_, false) => Panel::<T, S, W, WORDS, 1>::new(simd, words, rows, ahead).forward(v),
                (_, true) => Panel::<T, S, W, WORDS, 1>::new(simd, words, rows, ahead).back(v),
            }
        }
    }
}

/// One panel: `C` columns of a factor `L`, as a triangular head `H` over a body `B`.
///
/// The vector's rows beside the head are `x`, and those beside the body are `y`:
///
/// ```text
/// forward:  x_a = (x_a - sum_(b < a) H_ab x_b) / H_aa                      then y_i -= sum_a B_ia x_a
/// back:     x_a = (x_a - sum_i B_ia y_i - sum_(b > a) H_ba x_b) / H_aa
/// ```
///
/// `a` and `b` number the panel's columns, and `i` the body's rows. The diagonal holds `1 / H_aa`.
struct Panel<'a, T: Real, S: Simd, const W: usize, const WORDS: usize, const C: usize> {
    simd: S,
    head: &'a [T],
    /// The real and imaginary parts of each column of the body.
    columns: [[&'a [T]; 2]; WIDE],
    /// The body's rows, rounded up to whole steps.
    span: usize,
    ahead: Stream<T>,
}

/// Repeats a block for each of a panel's `$count` columns, so that `x` stays in registers.
macro_rules! each_column {
    (|$a:ident < $count:ident| $body:expr) => {
        unroll!(for $a in [0, 1, 2, 3] {
            if $a < $count {
                $body
            }
        })
    };
}

impl<'a, T: Real, S: Simd, const W: usize, const WORDS: usize, const C: usize> Panel<'a, T, S, W, WORDS, C> {
    /// The body's rows in one register: several for one right-hand side, and one for a batch.
    const STEP: usize = if W == 1 { Pack::<T, S>::LANES } else { 1 };

    #[inline(always)]
    fn new(simd: S, words: &'a [T], rows: usize, ahead: Stream<T>) -> Self {
        let (head, body) = words.split_at(WORDS * entries(C, C));
        let span = rows.next_multiple_of(Self::STEP);
        let mut columns = [[body; 2]; WIDE];
        each_column!(|a < C| {
            columns[a] = [&body[WORDS * a * rows..][..span], &body[(WORDS * (a + 1) - 1) * rows..][..span]];
        });
        ahead.fetch(WORDS * C * rows);
        Self { simd, head, columns, span, ahead }
    }

    #[inline(always)]
    fn forward(&self, [re, im]: [&mut [T]; 2]) {
        let mut x = [ComplexPack::zero(self.simd); WIDE];
        each_column!(|a < C| {
            x[a] = self.load_x([re, im], a);
            each_column!(|b < a| x[a] = x[a].sub_product(self.head(a, b), x[b]));
            x[a] = x[a] * self.head(a, a);
        });
        for i in (0..self.span).step_by(Self::STEP) {
            self.prefetch(i);
            let mut y = ComplexPack::load(self.simd, [re, im], (C + i) * W);
            each_column!(|a < C| y = y.sub_product(self.body(i, a), x[a]));
            y.store([re, im], (C + i) * W);
        }
        Self::store_x([re, im], x);
    }

    #[inline(always)]
    fn back(&self, [re, im]: [&mut [T]; 2]) {
        let mut sums = [ComplexPack::zero(self.simd); WIDE];
        for i in (0..self.span).step_by(Self::STEP) {
            self.prefetch(i);
            let y = ComplexPack::load(self.simd, [re, im], (C + i) * W);
            each_column!(|a < C| sums[a] = sums[a].add_product(self.body(i, a), y));
        }
        let mut x = sums;
        each_column!(|a < C| {
            let sum = if W == 1 { ComplexPack::splat(self.simd, sums[a].sum()) } else { sums[a] };
            x[a] = self.load_x([re, im], a) - sum;
        });
        each_column!(|done < C| {
            let b = C - 1 - done;
            x[b] = x[b] * self.head(b, b);
            each_column!(|a < b| x[a] = x[a].sub_product(self.head(b, a), x[b]));
        });
        Self::store_x([re, im], x);
    }

    /// `H_ab`, in every lane.
    #[inline(always)]
    fn head(&self, a: usize, b: usize) -> ComplexPack<T, S> {
        match &self.head[WORDS * (entries(a, a) + b)..] {
            words if WORDS == 1 => ComplexPack::splat_compact(self.simd, words),
            words => ComplexPack::splat(self.simd, Complex::new(words[0], words[1])),
        }
    }

    /// `B_ia`, for one step of rows.
    #[inline(always)]
    fn body(&self, i: usize, a: usize) -> ComplexPack<T, S> {
        let [re, im] = self.columns[a];
        match (WORDS, W) {
            (1, 1) => ComplexPack::load_compact(self.simd, &re[i..]),
            (1, _) => ComplexPack::splat_compact(self.simd, &re[i..]),
            (_, 1) => ComplexPack::load(self.simd, [re, im], i),
            _ => ComplexPack::splat(self.simd, Complex::new(re[i], im[i])),
        }
    }

    #[inline(always)]
    fn load_x(&self, [re, im]: [&[T]; 2], a: usize) -> ComplexPack<T, S> {
        if W == 1 {
            ComplexPack::splat(self.simd, Complex::new(re[a], im[a]))
        } else {
            ComplexPack::load(self.simd, [re, im], a * W)
        }
    }

    #[inline(always)]
    fn store_x([re, im]: [&mut [T]; 2], x: [ComplexPack<T, S>; WIDE]) {
        each_column!(|a < C| if W == 1 {
            Complex { re: re[a], im: im[a] } = x[a].first();
        } else {
            x[a].store([re, im], a * W);
        });
    }

    /// Fetches as much of a later panel as one step reads of this one.
    #[inline(always)]
    fn prefetch(&self, i: usize) {
        for word in (0..WORDS * C * Self::STEP).step_by(64 / size_of::<T>()) {
            self.ahead.fetch(WORDS * C * i + word);
        }
    }
}
