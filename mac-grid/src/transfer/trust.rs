//! Interpolation that trusts some coarse points less than others, as sparse changes to the plain maps.

use rayon::prelude::*;
use stencil_core::{Real, Vector};

use super::line::Taps;
use crate::{Coarsening, Index, X, Y, Z};

/// A fine point keeps its plain weights if they sum to this much after each is multiplied by its trust.
const TRUSTED: f64 = 0.999;
/// The entries of one task.
const TASK: usize = 4096;

/// A component's point on the grid that is written, its point on the one that is read, and the change in their weight.
pub(super) type Change = (usize, Index, Index, f64);

/// For each component, its maps from the coarse grid along each axis.
pub(super) type AxisMaps = Vec<[Taps; 3]>;

/// The coarse points that reach a fine one, and their weights.
fn taps(maps: &[Taps; 3], n: Index) -> impl Iterator<Item = (Index, f64)> + Clone {
    let [xs, ys, zs] = [X, Y, Z].map(|axis| &maps[axis][n[axis] as usize]);
    let columns = xs.iter().flat_map(move |&(x, wx)| ys.iter().map(move |&(y, wy)| (x, y, wx * wy)));
    columns.flat_map(move |(x, y, w)| zs.iter().map(move |&(z, wz)| ([x, y, z].map(|i| i as isize), w * wz)))
}

/// The changes to the prolongation, and to the restriction that is the transpose of the `duals`. A fine point whose
/// weights change is restricted by their transpose.
pub(super) fn changes(
    coarsening: &Coarsening,
    [prolongations, duals]: &[AxisMaps; 2],
    trust: &(dyn Fn(usize, Index, Index) -> f64 + Sync),
) -> [Vec<Change>; 2] {
    let grid = coarsening.fine();
    let plane = |x: isize| {
        let mut prolonged = Vec::new();
        let mut restricted = Vec::new();
        let mut trusted = Vec::new();
        for component in 0..=grid.dimension() {
            let [nx, ny, nz] = grid.extent(grid.location(component)).map(|count| count as isize);
            for n in (0..ny).filter(|_| x < nx).flat_map(|y| (0..nz).map(move |z| [x, y, z])) {
                let plain = taps(&prolongations[component], n);
                trusted.clear();
                plain.clone().for_each(|(from, weight)| trusted.push(weight * trust(component, n, from)));
                let sum: f64 = trusted.iter().sum();
                if sum >= TRUSTED || !sum.is_normal() {
                    continue;
                }
                for ((from, weight), own) in plain.zip(&trusted) {
                    let dual = taps(&duals[component], n).find(|tap| tap.0 == from).map_or(0.0, |tap| tap.1);
                    prolonged.push((component, n, from, own / sum - weight));
                    restricted.push((component, from, n, own / sum - dual));
                }
            }
        }
        [prolonged, restricted].map(|changes| changes.into_iter().filter(|change| change.3.abs() > 1e-6).collect())
    };
    let planes: Vec<[Vec<Change>; 2]> = (0..=grid.cells()[X] as isize).into_par_iter().map(plane).collect();
    [0, 1].map(|way| planes.iter().flat_map(|plane| &plane[way]).copied().collect())
}

/// A sparse real matrix on vectors that hold `WIDTH` fields side by side.
#[derive(Default)]
pub(super) struct Correction<T, const WIDTH: usize> {
    /// The row, the column and the weight, in the order of the rows. Places count groups of `WIDTH` entries.
    entries: Vec<(u32, u32, T)>,
}

impl<T: Real, const WIDTH: usize> Correction<T, WIDTH> {
    /// `row` and `column` give the place of a component's point in the output and in the input.
    pub fn new(
        changes: &[Change],
        row: impl Fn(usize, Index) -> usize,
        column: impl Fn(usize, Index) -> usize,
    ) -> Self {
        let entry = |&(component, to, from, weight): &Change| {
            ((row(component, to) / WIDTH) as u32, (column(component, from) / WIDTH) as u32, T::of(weight))
        };
        let mut entries: Vec<_> = changes.iter().map(entry).collect();
        entries.par_sort_unstable_by_key(|entry| (entry.0, entry.1));
        Self { entries }
    }

    /// The same matrix for another layout. `row` and `column` turn places in this one into those.
    pub fn moved<const OTHER: usize>(
        &self,
        row: impl Fn(usize) -> usize,
        column: impl Fn(usize) -> usize,
    ) -> Correction<T, OTHER> {
        let entry = |&(to, from, weight): &(u32, u32, T)| {
            ((row(to as usize * WIDTH) / OTHER) as u32, (column(from as usize * WIDTH) / OTHER) as u32, weight)
        };
        let mut entries: Vec<_> = self.entries.iter().map(entry).collect();
        entries.par_sort_unstable_by_key(|entry| (entry.0, entry.1));
        Correction { entries }
    }

    /// Adds its product with `from` to `out`.
    pub fn add(&self, out: &mut Vector<T>, from: &Vector<T>) {
        Self::add_part(&self.entries, out.parts_mut(), 0, from.parts());
    }

    /// `out` starts at the row `first`. Threads take whole rows, so sums do not depend on them.
    fn add_part(entries: &[(u32, u32, T)], [re, im]: [&mut [T]; 2], first: usize, from: [&[T]; 2]) {
        if entries.len() * WIDTH > TASK {
            let middle = entries[entries.len() / 2].0;
            let (before, after) = entries.split_at(entries.partition_point(|entry| entry.0 < middle));
            if !before.is_empty() {
                let (re, re_after) = re.split_at_mut((middle as usize - first) * WIDTH);
                let (im, im_after) = im.split_at_mut(re.len());
                rayon::join(
                    || Self::add_part(before, [re, im], first, from),
                    || Self::add_part(after, [re_after, im_after], middle as usize, from),
                );
                return;
            }
        }
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            let mut sums = [[T::zero(); WIDTH]; 2];
            for &(_, column, weight) in row {
                for (sums, part) in sums.iter_mut().zip(from) {
                    let values = &part[column as usize * WIDTH..][..WIDTH];
                    sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += weight * value);
                }
            }
            for (part, sums) in [&mut *re, &mut *im].into_iter().zip(sums) {
                let values = &mut part[(row[0].0 as usize - first) * WIDTH..][..WIDTH];
                values.iter_mut().zip(sums).for_each(|(value, sum)| *value += sum);
            }
        }
    }
}
