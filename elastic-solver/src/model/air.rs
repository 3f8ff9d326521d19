//! Cells that users mark as air.

use std::ops::RangeInclusive;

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

/// For each column, the air cells at its top. A column that has nothing else is a void, and has those of one beside it.
pub(super) fn cells(grid: &Grid, fields: &[CellArray; 3]) -> Vec<usize> {
    let [_, ny, depth] = grid.cells.cells();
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
        (0..depth).take_while(is_air).count()
    };
    let columns = (0..fields[0].len() / depth).into_par_iter();
    let mut air: Vec<usize> = columns.map_init(|| [(); 3].map(|()| vec![0.0; depth]), column).collect();
    // Along y and then along x, forwards and then backwards.
    for (stride, line) in [(1, ny), (ny, air.len())] {
        for _ in 0..2 {
            for column in (0..air.len()).filter(|column| column % line >= stride) {
                air[column] = if air[column] == depth { air[column - stride] } else { air[column] };
            }
            air.reverse();
        }
    }
    air.into_iter().map(|cells| cells % depth).collect()
}
