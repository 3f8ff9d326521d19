//! The interpolation from the first row of a block to the ghost row of the one above, and its transpose.

use std::array::from_fn;
use std::ops::Range;

use elastic_operator::LIFT;
use mac_grid::{Grid, X, Y};
use rayon::prelude::*;
use stencil_core::simd::BUNDLE;
use stencil_core::{C64, Complex, Real, Vector, dispatch, narrow, with_scratch};

use super::width::{Strides, TASK};
use super::{RESIDUAL, SOLUTION, Slab};
use crate::ranks::{Planes, Route};

/// The coarse points that a fine one reads along each axis. Cubics err by 0.3 % at ten points a wavelength.
const TAPS: usize = 4;
/// Weights under this are rounding, where a fine point lies on a coarse one.
const NEGLIGIBLE: f64 = 1e-12;

/// For each output point along one axis, its input points and their weights.
pub(crate) type Line = Vec<Vec<(usize, C64)>>;

pub(crate) struct Joint {
    /// Along x and y, the nodes of the upper block that the lower one has too.
    pub kept: [Vec<usize>; 2],
    /// By component, along x and y.
    pub(super) interpolations: Vec<[Line; 2]>,
    pub(super) transposes: Vec<[Line; 2]>,
}

/// One rank's part in a joint's interpolation, and in its transpose.
pub(super) struct Crossing([Passage; 2]);

/// One rank's part in a map between two rows. Planes are those of the whole blocks.
struct Passage {
    /// Those that it stores of the row that is read.
    read: Range<usize>,
    /// Those of that row that it has room for while it maps them. They include what it gets from other ranks.
    gathered: Range<usize>,
    route: Route,
    /// Those that it writes of the other row, and the first that it stores.
    written: Range<usize>,
    first: usize,
}

impl Passage {
    /// It writes so many planes of the halo of one slab, and the row that it reads is true in so many of the other's.
    fn new(lines: &[[Line; 2]], [(to, written), (from, known)]: [(&Slab, usize); 2]) -> Self {
        let hull = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        let taps = |rank: usize| {
            let outputs = to.slabs.planes(rank, written);
            let taps = lines.iter().flat_map(|line| line[X].iter().take(outputs.end).skip(outputs.start).flatten());
            taps.map(|tap| tap.0..tap.0 + 1).reduce(hull).unwrap_or_default()
        };
        let own = to.ranks.rank();
        let read = from.slabs.planes(own, usize::MAX);
        Self {
            gathered: hull(read.clone(), taps(own)),
            read,
            route: Route::new(
                &to.ranks,
                [&|rank| from.slabs.planes(rank, 0), &|rank| from.slabs.planes(rank, known), &taps],
            ),
            written: to.slabs.planes(own, written),
            first: to.first(),
        }
    }
}

/// One row of all components, in a block's piece of a vector.
pub(super) struct Row<'a, T> {
    /// The real and the imaginary parts, from the first point on.
    parts: [&'a mut [T]; 2],
    strides: Strides,
    depth: usize,
}

impl<'a, T: Real> Row<'a, T> {
    pub fn new(piece: &'a mut Vector<T>, strides: Strides, depth: usize) -> Self {
        Self { parts: piece.parts_mut().map(|part| &mut part[strides.origin..]), strides, depth }
    }

    /// Its real and imaginary parts at each x.
    fn planes(&mut self) -> impl IndexedParallelIterator<Item = (&mut [T], &mut [T])> {
        let [re, im] = &mut self.parts;
        let length = self.strides.steps[X];
        re.par_chunks_mut(length).zip(im.par_chunks_mut(length)).with_min_len(TASK.div_ceil(length))
    }
}

/// The places of the nodes or of the centres, which are complex in a PML, each with the width of the cells there.
pub(crate) fn points(widths: &[C64], on_nodes: bool) -> Vec<(C64, C64)> {
    let mut all = Vec::new();
    let mut node = C64::ZERO;
    for (i, &width) in widths.iter().enumerate() {
        all.push(if on_nodes {
            (node, (widths[i.saturating_sub(1)] + width) / 2.0)
        } else {
            (node + width / 2.0, width)
        });
        node += width;
    }
    all.extend(widths.last().filter(|_| on_nodes).map(|&last| (node, last)));
    all
}

/// Lagrange's weights for the value at `x`, plus `curvature` times the second derivative.
fn cubic(places: [C64; TAPS], x: C64, curvature: C64) -> [C64; TAPS] {
    from_fn(|j| {
        let others = || (0..TAPS).filter(move |&m| m != j).map(|m| places[m]);
        let value: C64 = others().map(|other| x - other).product();
        let second: C64 = others().map(|other| 2.0 * (x - other)).sum();
        (value + curvature * second) / others().map(|other| places[j] - other).product::<C64>()
    })
}

/// On cells of width `h`, a discrete displacement is the physical one less `LIFT h^2 u''`. So from cells of width `H`, a
/// `lifted` line adds `LIFT (H^2 - h^2) u''`.
fn interpolation([fine, coarse]: [&[C64]; 2], kept: &[usize], on_nodes: bool, lifted: bool) -> Line {
    let sources = points(coarse, on_nodes);
    let taps = |(i, (x, narrow)): (usize, (C64, C64))| {
        let parent = kept.partition_point(|&node| node <= i) - 1;
        let is_between = on_nodes && kept[parent] != i;
        let wide = if is_between { coarse[parent] } else { sources[parent].1 };
        weights(&sources, x, f64::from(lifted) * LIFT * (wide * wide - narrow * narrow))
    };
    points(fine, on_nodes).into_iter().enumerate().map(taps).collect()
}

/// The same for any two lines of cells that start together, of which either may be the finer.
pub(crate) fn resampling([to, from]: [&[C64]; 2], on_nodes: bool, lifted: bool) -> Line {
    let sources = points(from, on_nodes);
    let taps = |(x, width): (C64, C64)| {
        let next = sources.partition_point(|source| source.0.re < x.re).min(sources.len() - 1);
        weights(&sources, x, f64::from(lifted) * LIFT * (sources[next].1.powi(2) - width * width))
    };
    points(to, on_nodes).into_iter().map(taps).collect()
}

/// Those of the [`cubic`] through the nearest of some [`points`].
fn weights(sources: &[(C64, C64)], x: C64, curvature: C64) -> Vec<(usize, C64)> {
    let next = sources.partition_point(|source| source.0.re < x.re);
    let first = next.saturating_sub(TAPS / 2).min(sources.len() - TAPS);
    let weights = cubic(from_fn(|j| sources[first + j].0), x, curvature);
    (first..).zip(weights).filter(|tap| tap.1.norm() > NEGLIGIBLE).collect()
}

fn transposed(line: &Line) -> Line {
    let mut transpose = vec![Vec::new(); line.iter().flatten().map(|tap| tap.0 + 1).max().unwrap_or(0)];
    for (output, taps) in line.iter().enumerate() {
        taps.iter().for_each(|&(input, weight)| transpose[input].push((output, weight)));
    }
    transpose
}

/// The `fine` nodes at which the `coarse` cells end. Each of those is one fine cell, or two.
fn shared_nodes(fine: &[C64], coarse: &[C64]) -> Vec<usize> {
    let mut kept = vec![0];
    for width in coarse {
        let first = kept[kept.len() - 1];
        kept.push(first + if width.re > (1.0 + 1e-9) * fine[first].re { 2 } else { 1 });
    }
    kept
}

impl Joint {
    /// For a block on `grid`, with the widths along x and y of its own columns and of those below.
    pub fn new(grid: Grid, upper: [&[C64]; 2], lower: [&[C64]; 2]) -> Self {
        let kept = [X, Y].map(|axis| shared_nodes(upper[axis], lower[axis]));
        let line = |component: usize, axis: usize| match grid.axes().contains(&axis) {
            true => {
                let on_nodes = grid.location(component).on_nodes(axis);
                interpolation([upper[axis], lower[axis]], &kept[axis], on_nodes, component < grid.dimension())
            }
            false => vec![vec![(0, C64::ONE)]],
        };
        let interpolations: Vec<_> = (0..=grid.dimension()).map(|c| [X, Y].map(|axis| line(c, axis))).collect();
        let transposes = interpolations.iter().map(|lines| lines.each_ref().map(transposed)).collect();
        Self { kept, interpolations, transposes }
    }

    /// For a rank's slabs of the upper block and of the lower one.
    pub(super) fn crossing(&self, [upper, lower]: &[Slab; 2]) -> Crossing {
        Crossing([
            Passage::new(&self.interpolations, [(upper, SOLUTION), (lower, SOLUTION)]),
            Passage::new(&self.transposes, [(lower, RESIDUAL), (upper, 0)]),
        ])
    }

    /// Overwrites the ghost row.
    pub(super) fn fill<T: Real>(&self, crossing: &Crossing, [ghost, first]: [Row<'_, T>; 2]) {
        let map = if ghost.strides.lanes == 1 { map::<T, 1> } else { map::<T, BUNDLE> };
        map(&self.interpolations, [ghost, first], &crossing.0[0], false);
    }

    /// Adds the transpose of that to the first row, and zeroes the ghost row.
    pub(super) fn fold<T: Real>(&self, crossing: &Crossing, [ghost, first]: [Row<'_, T>; 2]) {
        let map = if ghost.strides.lanes == 1 { map::<T, 1> } else { map::<T, BUNDLE> };
        map(&self.transposes, [first, ghost], &crossing.0[1], true);
    }
}

/// The real and the imaginary parts of one unknown in each field.
type Lanes<T, const N: usize> = [[T; N]; 2];

#[inline(always)]
fn weighted_sum<T: Real, const N: usize>(taps: &[(usize, C64)], read: impl Fn(usize) -> Lanes<T, N>) -> Lanes<T, N> {
    let mut sum = [[T::zero(); N]; 2];
    for &(point, weight) in taps {
        let Complex { re, im } = narrow::<T>(weight);
        let value = read(point);
        for lane in 0..N {
            sum[0][lane] += re * value[0][lane] - im * value[1][lane];
            sum[1][lane] += re * value[1][lane] + im * value[0][lane];
        }
    }
    sum
}

/// Maps `from` along y into compact scratch space, and that along x into `to`. So each row, whose values lie far apart, is passed
/// over once, and ranks exchange it in between. If it `moves`, `to` is added to and `from` is zeroed.
fn map<T: Real, const N: usize>(
    lines: &[[Line; 2]],
    [mut to, mut from]: [Row<'_, T>; 2],
    passage: &Passage,
    moves: bool,
) {
    let Passage { read, gathered, route, written, first } = passage;
    let pitch = lines.iter().map(|line| line[Y].len()).max().unwrap_or(0);
    let source = from.strides;
    let source_depth = from.depth;
    let target = to.strides;
    let target_depth = to.depth;
    let compact = Planes::from(gathered.start, 2 * N * lines.len() * pitch);
    with_scratch(gathered.len() * compact.length, |scratch: &mut [T]| {
        let between: &mut [Lanes<T, N>] = scratch[compact.places(read)].as_chunks_mut().0.as_chunks_mut().0;
        from.planes().zip(between.par_chunks_mut(lines.len() * pitch)).for_each(|((re, im), between)| {
            dispatch!(|_simd| for (component, ([_, along_y], out)) in
                lines.iter().zip(between.chunks_mut(pitch)).enumerate()
            {
                let place = |y: usize| source.in_plane(component, y, source_depth);
                let read = |y: usize| [&*re, &*im].map(|part| from_fn(|lane| part[place(y)..][..N][lane]));
                out.iter_mut().zip(along_y).for_each(|(out, taps)| *out = weighted_sum(taps, read));
                let inputs = along_y.last().and_then(|taps| taps.last()).map_or(0, |tap| tap.0 + 1);
                for y in (0..inputs).filter(|_| moves) {
                    re[place(y)..][..N].fill(T::zero());
                    im[place(y)..][..N].fill(T::zero());
                }
            });
        });
        route.fill((scratch, compact), |scratch| [scratch], &mut |_| {});
        let between: &[Lanes<T, N>] = scratch.as_chunks().0.as_chunks().0;
        to.planes().skip(written.start - first).zip(written.clone()).for_each(|((re, im), x)| {
            dispatch!(|_simd| for (component, [along_x, along_y]) in lines.iter().enumerate() {
                let Some(taps) = along_x.get(x) else { continue };
                for y in 0..along_y.len() {
                    let start = |plane: usize| ((plane - gathered.start) * lines.len() + component) * pitch;
                    let sum = weighted_sum(taps, |plane| between[start(plane) + y]);
                    let place = target.in_plane(component, y, target_depth);
                    for (part, sum) in [&mut *re, &mut *im].into_iter().zip(sum) {
                        for (value, sum) in part[place..][..N].iter_mut().zip(sum) {
                            *value = if moves { *value + sum } else { sum };
                        }
                    }
                }
            });
        });
    });
}
