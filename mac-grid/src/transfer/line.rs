//! Linear interpolation along one axis, and its SIMD form along z.

use stencil_core::Real;
use stencil_core::simd::{Pack, SEGMENT, Simd};

/// For each output point, the input points and their weights.
pub(super) type Taps = Vec<Vec<(usize, f64)>>;

/// For each fine point, the coarse point at or before it (nodes) or around it (cells).
fn parents(kept: &[usize], nodes: bool) -> Vec<usize> {
    let cells = kept.windows(2).enumerate().flat_map(|(coarse, ends)| std::iter::repeat_n(coarse, ends[1] - ends[0]));
    cells.chain(nodes.then_some(kept.len() - 1)).collect()
}

/// Each fine cell takes the value of its coarse cell.
pub(super) fn constant(kept: &[usize]) -> Taps {
    parents(kept, false).into_iter().map(|parent| vec![(parent, 1.0)]).collect()
}

/// Linear interpolation by distance. It is constant beyond the outermost coarse points, and between cells towards any of
/// the fine nodes in `cuts`.
pub(super) fn linear(kept: &[usize], widths: &[f64], nodes: bool, cuts: &[usize]) -> Taps {
    let mut edges = vec![0.0];
    widths.iter().for_each(|width| edges.push(edges[edges.len() - 1] + width));
    let place = |low: usize, high: usize| if nodes { edges[low] } else { (edges[low] + edges[high]) / 2.0 };
    let coarse: Vec<f64> =
        (0..kept.len() - usize::from(!nodes)).map(|c| place(kept[c], kept[(c + 1).min(kept.len() - 1)])).collect();
    let taps = |(fine, parent): (usize, usize)| {
        let distance = place(fine, fine + 1) - coarse[parent];
        let other = if distance < 0.0 { parent.wrapping_sub(1) } else { parent + 1 };
        match coarse.get(other).map(|far| distance / (far - coarse[parent])) {
            Some(share) if distance != 0.0 && (nodes || !cuts.contains(&kept[parent.max(other)])) => {
                vec![(parent, 1.0 - share), (other, share)]
            }
            _ => vec![(parent, 1.0)],
        }
    };
    parents(kept, nodes).into_iter().enumerate().map(taps).collect()
}

pub(super) fn transposed(taps: &Taps) -> Taps {
    let mut result = vec![Vec::new(); taps.iter().flatten().map(|tap| tap.0 + 1).max().unwrap_or(0)];
    for (output, inputs) in taps.iter().enumerate() {
        inputs.iter().for_each(|&(input, weight)| result[input].push((output, weight)));
    }
    result
}

/// Coarse points that all have one child, or all two.
struct Run {
    fine: usize,
    coarse: usize,
    count: usize,
    pairs: bool,
}

/// An interpolation along z, factored as "copy to the children, then a three-point filter". Both steps have unit
/// stride, whichever cells are merged.
pub(super) struct PencilMap<T> {
    runs: Vec<Run>,
    /// The filter's weights on the point before, the point itself and the point after, shifted by one segment.
    filter: [Vec<T>; 3],
    coarse_len: usize,
}

impl<T: Real> PencilMap<T> {
    pub fn new(taps: &Taps, kept: &[usize], pitch: usize) -> Self {
        let mut filter = [(); 3].map(|()| vec![T::zero(); pitch + 2 * SEGMENT]);
        for (fine, taps) in taps.iter().enumerate() {
            for &(coarse, weight) in taps {
                filter[1 + coarse - taps[0].0][SEGMENT + fine] = T::of(weight);
            }
        }
        let coarse_len = taps[taps.len() - 1][0].0 + 1;
        let mut runs: Vec<Run> = Vec::new();
        for coarse in 0..coarse_len {
            let pairs = kept.get(coarse + 1) == Some(&(kept[coarse] + 2));
            match runs.last_mut() {
                Some(run) if run.pairs == pairs => run.count += 1,
                _ => runs.push(Run { fine: kept[coarse], coarse, count: 1, pairs }),
            }
        }
        Self { runs, filter, coarse_len }
    }

    /// `fine = P coarse`, or `+=` if `add`. `coarse` and `spread` are zeroed at first, and two segments longer than a fine pencil.
    #[inline(always)]
    pub fn interpolate<S: Simd>(&self, simd: S, fine: &mut [T], add: bool, coarse: &[T], spread: &mut [T]) {
        // Whole segments may run past the end of a run; the next run overwrites the excess.
        for run in &self.runs {
            let from = &coarse[run.coarse..];
            let to = &mut spread[SEGMENT + run.fine..];
            for at in (0..run.count).step_by(SEGMENT / 2) {
                let values: [T; SEGMENT / 2] = segment(&from[at..]);
                if run.pairs {
                    to[2 * at..][..SEGMENT].copy_from_slice(&std::array::from_fn::<T, SEGMENT, _>(|k| values[k / 2]));
                } else {
                    to[at..][..SEGMENT / 2].copy_from_slice(&values);
                }
            }
        }
        for at in (0..fine.len()).step_by(Pack::<T, S>::LANES) {
            let mut sum = if add { Pack::load(simd, fine, at) } else { Pack::splat(simd, T::zero()) };
            for (k, weights) in self.filter.iter().enumerate() {
                sum = sum.add_product(
                    Pack::load(simd, weights, SEGMENT + at),
                    Pack::load(simd, spread, SEGMENT - 1 + k + at),
                );
            }
            sum.store(fine, at);
        }
    }

    /// `coarse = P' fine`, where `fine` starts with one segment of zeros and ends with another. It is overwritten.
    #[inline(always)]
    pub fn collect<S: Simd>(&self, simd: S, coarse: &mut [T], fine: &mut [T], filtered: &mut [T]) {
        for at in (0..fine.len() - 2 * SEGMENT).step_by(Pack::<T, S>::LANES) {
            let mut sum = Pack::splat(simd, T::zero());
            for (k, weights) in self.filter.iter().enumerate() {
                let from = SEGMENT + 1 - k + at;
                sum = sum.add_product(Pack::load(simd, weights, from), Pack::load(simd, fine, from));
            }
            sum.store(filtered, at);
        }
        for run in &self.runs {
            let from = &filtered[run.fine..];
            let to = &mut fine[SEGMENT + run.coarse..];
            for at in (0..run.count).step_by(SEGMENT / 2) {
                let sums: [T; SEGMENT / 2] = if run.pairs {
                    let values: [T; SEGMENT] = segment(&from[2 * at..]);
                    std::array::from_fn(|k| values[2 * k] + values[2 * k + 1])
                } else {
                    segment(&from[at..])
                };
                to[at..][..SEGMENT / 2].copy_from_slice(&sums);
            }
        }
        coarse[..self.coarse_len].copy_from_slice(&fine[SEGMENT..][..self.coarse_len]);
        coarse[self.coarse_len..].fill(T::zero());
    }
}

#[inline(always)]
fn segment<T: Real, const N: usize>(values: &[T]) -> [T; N] {
    *values.first_chunk().expect("work pencils are padded by a segment")
}
