//! How a front's columns are stored, and the triangular solves on them.
//!
//! Columns come in panels of four, then singly. A panel is its triangular head, then the real and imaginary parts of
//! each column below the head. With one right-hand side SIMD runs down the columns; with a block it runs across the
//! right-hand sides, and each stored number is used once for all of them.

use stencil_core::simd::{ComplexPack, Pack, Simd, prefetch};
use stencil_core::{Complex, Real, unroll};

const WIDE: usize = 4;
/// How many stored numbers ahead of their use they are fetched.
const AHEAD: usize = 2048;

/// The first column and the width of each panel.
#[inline(always)]
fn panels(pivots: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    (0..pivots / WIDE).map(|k| (k * WIDE, WIDE)).chain((pivots / WIDE * WIDE..pivots).map(|first| (first, 1)))
}

/// Real numbers in the first `pivots` columns of a triangle with `size` rows.
#[inline(always)]
pub(crate) fn words(size: usize, pivots: usize) -> usize {
    pivots * (2 * size + 1 - pivots)
}

pub(crate) fn pack<T: Real>(out: &mut [T], matrix: &[Complex<T>], size: usize, pivots: usize) {
    for (first, width) in panels(pivots) {
        let (head, body) = out[words(size, first)..].split_at_mut(width * (width + 1));
        let rows = size - first - width;
        for b in 0..width {
            let column = &matrix[(first + b) * size..][first..size];
            (b..width)
                .for_each(|a| Complex { re: head[a * (a + 1) + 2 * b], im: head[a * (a + 1) + 2 * b + 1] } = column[a]);
            let (re, im) = body[2 * b * rows..].split_at_mut(rows);
            for ((re, im), value) in re.iter_mut().zip(im).zip(&column[width..]) {
                (*re, *im) = (value.re, value.im);
            }
        }
    }
}

/// Applies `L^-1` (or `U'^-1` if `BACK`) to the front's vector `v`, which has `W` lanes a row and a block of zero rows
/// after `size`. Going forward, those rows are left undefined.
#[inline(always)]
pub(crate) fn substitute<T: Real, S: Simd, const W: usize, const BACK: bool>(
    simd: S,
    factor: &[T],
    [offset, size, pivots]: [usize; 3],
    [re, im]: [&mut [T]; 2],
) {
    let (mut order, line) = (panels(pivots), 64 / size_of::<T>());
    while let Some((first, width)) = if BACK { order.next_back() } else { order.next() } {
        let (start, end) = (offset + words(size, first), offset + words(size, first + width));
        let (words, rows) = (&factor[start..], size - first - width);
        // Short columns defeat the processor's own prefetching, but the panels are met in the order of storage.
        let ahead =
            if BACK { start.saturating_sub(AHEAD)..end.saturating_sub(AHEAD) } else { start + AHEAD..end + AHEAD };
        if end - start < AHEAD {
            ahead.step_by(line).for_each(|place| prefetch(factor, place));
        }
        for lane in (0..W).step_by(Pack::<T, S>::LANES) {
            let v = [&mut re[first * W + lane..], &mut im[first * W + lane..]];
            if width == WIDE {
                panel::<T, S, W, WIDE, BACK>(simd, words, rows, v);
            } else {
                panel::<T, S, W, 1, BACK>(simd, words, rows, v);
            }
        }
    }
}

#[inline(always)]
fn panel<T: Real, S: Simd, const W: usize, const C: usize, const BACK: bool>(
    simd: S,
    words: &[T],
    rows: usize,
    [re, im]: [&mut [T]; 2],
) {
    let lanes = Pack::<T, S>::LANES;
    let (head, body) = words.split_at(C * (C + 1));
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
            ComplexPack::splat(simd, Complex::new(head[$a * ($a + 1) + 2 * $b], head[$a * ($a + 1) + 2 * $b + 1]))
        };
    }
    macro_rules! column {
        ($a:expr, $i:expr) => {
            if W == 1 {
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
    each!(|a| columns[a] = [&body[2 * a * rows..][..span], &body[(2 * a + 1) * rows..][..span]]);
    if BACK {
        for i in (0..span).step_by(stride) {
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
