//! How a front's columns are stored, and the triangular solves on them.
//!
//! Columns come in panels of four, then singly. A panel is its triangular head, then the real and imaginary parts of
//! each column below the head, or the column in compact form if an entry takes one word. With one right-hand side SIMD
//! runs down the columns; with a block it runs across the right-hand sides, and each entry is used once for all of them.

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

/// Applies `L^-1` (or `U'^-1` if `BACK`) to the front's vector `v`, which has `W` lanes a row and a block of zero rows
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
        let (words, rows, gap) = (&factor[start..], size - first - width, end - start + AHEAD);
        // Columns side by side defeat the processor's own prefetching, but the panels are met in the order of storage.
        let ahead = Stream::new(factor, if BACK { start.wrapping_sub(gap) } else { start + gap });
        for lane in (0..W).step_by(Pack::<T, S>::LANES) {
            let v = [&mut re[first * W + lane..], &mut im[first * W + lane..]];
            if width == WIDE {
                panel::<T, S, W, WORDS, WIDE, BACK>(simd, words, ahead, rows, v);
            } else {
                panel::<T, S, W, WORDS, 1, BACK>(simd, words, ahead, rows, v);
            }
        }
    }
}

#[inline(always)]
fn panel<T: Real, S: Simd, const W: usize, const WORDS: usize, const C: usize, const BACK: bool>(
    simd: S,
    words: &[T],
    ahead: Stream<T>,
    rows: usize,
    [re, im]: [&mut [T]; 2],
) {
    let lanes = Pack::<T, S>::LANES;
    let (head, body) = words.split_at(WORDS * entries(C, C));
    let (stride, span) = if W == 1 { (lanes, rows.next_multiple_of(lanes)) } else { (1, rows) };
    let (mut columns, mut x) = ([[body; 2]; WIDE], [ComplexPack::zero(simd); WIDE]);
    macro_rules! each {
        (|$a:ident| $body:expr) => {
            unroll!(for $a in [0, 1, 2, 3] {
                if $a < C {
                    $body
                }
            })
        };
    }
    macro_rules! head {
        ($a:expr, $b:expr) => {
            match &head[WORDS * (entries($a, $a) + $b)..] {
                words if WORDS == 1 => ComplexPack::splat_compact(simd, words),
                words => ComplexPack::splat(simd, Complex::new(words[0], words[1])),
            }
        };
    }
    macro_rules! column {
        ($a:expr, $i:expr) => {
            if WORDS == 1 {
                ComplexPack::load_compact(simd, &columns[$a][0][$i..])
            } else if W == 1 {
                ComplexPack::load(simd, columns[$a], $i)
            } else {
                ComplexPack::splat(simd, Complex::new(columns[$a][0][$i], columns[$a][1][$i]))
            }
        };
    }
    macro_rules! pivot_row {
        ($a:expr) => {
            if W == 1 {
                ComplexPack::splat(simd, Complex::new(re[$a], im[$a]))
            } else {
                ComplexPack::load(simd, [re, im], $a * W)
            }
        };
    }
    each!(|a| columns[a] = [&body[WORDS * a * rows..][..span], &body[(WORDS * (a + 1) - 1) * rows..][..span]]);
    let fetch = |i: usize| {
        (0..WORDS * C * stride).step_by(64 / size_of::<T>()).for_each(|word| ahead.fetch(WORDS * C * i + word));
    };
    ahead.fetch(WORDS * C * rows);
    if BACK {
        for i in (0..span).step_by(stride) {
            fetch(i);
            let known = ComplexPack::load(simd, [re, im], (C + i) * W);
            each!(|a| x[a] = x[a].add_product(column!(a, i), known));
        }
        each!(|a| x[a] = pivot_row!(a) - if W == 1 { ComplexPack::splat(simd, x[a].sum()) } else { x[a] });
        each!(|k| {
            let a = C - 1 - k;
            x[a] = x[a] * head!(a, a);
            each!(|b| if b < a {
                x[b] = x[b].sub_product(head!(a, b), x[a])
            });
        });
    } else {
        each!(|a| {
            x[a] = pivot_row!(a);
            each!(|b| if b < a {
                x[a] = x[a].sub_product(head!(a, b), x[b])
            });
            x[a] = x[a] * head!(a, a);
        });
        for i in (0..span).step_by(stride) {
            fetch(i);
            let mut value = ComplexPack::load(simd, [re, im], (C + i) * W);
            each!(|a| value = value.sub_product(column!(a, i), x[a]));
            value.store([re, im], (C + i) * W);
        }
    }
    each!(|a| if W == 1 {
        Complex { re: re[a], im: im[a] } = x[a].first();
    } else {
        x[a].store([re, im], a * W);
    });
}
