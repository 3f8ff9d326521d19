//! Jumps in the ground's properties, and how many columns share one.

use rayon::prelude::*;

/// Whether two solids' values differ by over `ratio`. A fluid's rigidity of zero differs from none.
#[inline]
pub(super) fn solids_differ([a, b]: [f64; 2], ratio: f64) -> bool {
    a.min(b) > 0.0 && a.max(b) > ratio * a.min(b)
}

/// For each of some kinds of jump and each of so many `nodes` in depth, the share of the `columns` that have one there.
/// `find(column, mark)` marks those of one column.
pub(crate) fn column_shares<const KINDS: usize>(
    columns: usize,
    nodes: usize,
    find: impl Fn(usize, &mut dyn FnMut(usize, [bool; KINDS])) + Sync,
) -> [Vec<f64>; KINDS] {
    let none = || vec![0_usize; KINDS * nodes];
    let count = |mut counts: Vec<usize>, column: usize| {
        find(column, &mut |node, found| {
            (0..KINDS).for_each(|kind| counts[kind * nodes + node] += usize::from(found[kind]));
        });
        counts
    };
    let sum = |a: Vec<usize>, b: Vec<usize>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
    let counts = (0..columns).into_par_iter().with_min_len(64).fold(none, count).reduce(none, sum);
    std::array::from_fn(|kind| {
        counts[kind * nodes..][..nodes].iter().map(|&count| count as f64 / columns as f64).collect()
    })
}
