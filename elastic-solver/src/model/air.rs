//! Cells that users mark as air.

use std::ops::RangeInclusive;

use mac_grid::Z;
use rayon::prelude::*;

use super::{CellArray, Grid};

/// Of sound in air, in m/s, with the round values that models use for it.
pub(super) const SPEEDS: RangeInclusive<f64> = 290.0..=360.0;
/// In kg/m3. Models often raise the true 1.2 to keep a time-stepping code stable.
const HEAVIEST: f64 = 20.0;
/// No liquid is lighter. Gassy mud or bubbly water can be as slow as air, and is heavier than this.
pub(super) const LIGHTEST_LIQUID: f64 = 500.0;
/// A speed or a density below this share of the column's largest stands for zero.
const NEGLIGIBLE: f64 = 1e-4;

/// For each column, the air cells at its top. A column that has nothing else has none.
pub(super) fn cells(grid: &Grid, fields: &[CellArray; 3]) -> Vec<usize> {
    let depth = grid.cells.cells()[Z];
    let column = |own: &mut [Vec<f64>; 3], number: usize| {
        for (own, field) in own.iter_mut().zip(fields) {
            own.iter_mut().zip(number * depth..).for_each(|(value, place)| *value = field.at(place));
        }
        let [vp, vs, rho] = &*own;
        let least =
            [vp, rho].map(|values| NEGLIGIBLE * values.iter().copied().filter(|v| v.is_finite()).fold(0.0, f64::max));
        let is_air = |&z: &usize| {
            let filled = vp[z] > least[0] && rho[z] > least[1];
            // A model of constant density tells air by its speed alone.
            let is_gas = || rho[z] < LIGHTEST_LIQUID || rho[z..].iter().all(|&below| below == rho[z]);
            !filled || (SPEEDS.contains(&vp[z]) && (rho[z] < HEAVIEST || vs[z].is_nan() || (vs[z] == 0.0 && is_gas())))
        };
        (0..depth).take_while(is_air).count() % depth
    };
    (0..fields[0].len() / depth).into_par_iter().map_init(|| [(); 3].map(|()| vec![0.0; depth]), column).collect()
}
