//! The divergence of the displacement, as sources and receivers need it.

use mac_grid::{Index, step};

use super::SPREAD;
use super::material::Split;
use crate::{Number, Rock};

/// The pressure unknown is `-K (sum_i alpha_i d_i u_i)`. This gives `K`, and `alpha` for each component; the vertical
/// one is 1. In isotropic rock, `K` is `lambda + mu` and every `alpha` is 1.
pub fn pressure_law<S: Number>(rock: &Rock<S>, dimension: usize) -> (S, [S; 3]) {
    let split = Split::new(rock, dimension);
    (split.pressure_modulus, split.alpha)
}

/// The scheme's own divergence in cell `n` of a uniform, level grid, as components, points and weights. Its transpose is
/// an explosion that is free of curl on the grid, and so excites nothing but pressure waves in a fluid.
///
/// `welded(a, b)` says whether two neighbouring cells are both on the grid and both solid or both fluid.
pub fn divergence(
    axes: &[usize],
    spacing: [f64; 3],
    n: Index,
    welded: impl Fn(Index, Index) -> bool,
) -> Vec<(usize, Index, f64)> {
    let mut taps = Vec::new();
    for (c, &i) in axes.iter().enumerate() {
        let mut add = |cell: Index, weight: f64| {
            taps.extend([(c, step(cell, i, 1), weight / spacing[i]), (c, cell, -weight / spacing[i])]);
        };
        add(n, 1.0);
        for neighbour in axes.iter().filter(|&&k| k != i).flat_map(|&k| [step(n, k, -1), step(n, k, 1)]) {
            if welded(n, neighbour) {
                add(neighbour, SPREAD / 2.0);
                add(n, -SPREAD / 2.0);
            }
        }
    }
    taps
}
