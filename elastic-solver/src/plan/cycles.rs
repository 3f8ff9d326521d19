//! Predicts the cycles of a multigrid solve to 1e-6. `cargo bench -p kernel-benchmarks --bench calibration` fits
//! [`CYCLE_RATES`] again. Its models are small, and take about half of these cycles: a shift costs more, the more
//! wavelengths a model spans. The rates in use are the higher ones, since too many levels cost far more than too few.

use elastic_operator::Cell;

use super::{LevelPlan, Multigrid, Sample, Shift};
use crate::Cycle;

/// The cycles without any shift.
const UNSHIFTED_CYCLES: f64 = 14.0;
/// The cycles that a K-cycle gains for the square root of a grid's mean shift: in 2D, on the first two 3D grids, and on
/// those below. 3D grids are fewer wavelengths across, so a shift costs them less.
const SHIFT_CYCLES: [f64; 3] = [270.0, 110.0, 25.0];
/// Those that one shift for all grids costs, for each unit of it.
const UNIFORM_SHIFT_CYCLES: f64 = 300.0;
/// The factors of the terms of `cycle_terms`.
pub const CYCLE_RATES: [f64; 5] =
    [UNSHIFTED_CYCLES, SHIFT_CYCLES[0], SHIFT_CYCLES[1], SHIFT_CYCLES[2], UNIFORM_SHIFT_CYCLES];

/// In 3D rock a fifth grid added no cycles to seven models. This share of its shift still counts, so that a tie goes to fewer grids.
const LOST_WAVES_SHARE: f64 = 0.02;

/// Waves along a sea bed are lost on the third grid, and at a staircase on the second.
const SEA_BED_PENALTY: f64 = 1.3;
const STAIRCASE_PENALTY: f64 = 2.5;
/// The reach of a band that cures a staircase, and the cost of each squared cell that it falls short.
pub(super) const FULL_BAND: usize = 10;
const NARROW_BAND_PENALTY: f64 = 0.08;
/// The reach that cures the walls of voids, which carry no waves of a fluid. Without a band, slanted ones stop multigrid in 3D.
pub(super) const WALL_BAND: usize = 1;
/// Where a frequency's decay is larger than its real part, a 3D cycle stalls if it relaxes a coarse grid with `|k| H` of 1.2, and not
/// with 0.6; on the finest, 0.6 is too much. It diverges in the absorbers' edges and corners, and neither a shift, gentler relaxation nor real widths there cure that.
/// A plan that relaxes a grid over this would cost its retry.
const HEAVY_CELL: f64 = 0.8;
const HEAVY_PENALTY: f64 = 10.0;

/// The cycles are `(UNSHIFTED_CYCLES + shift_cycles) * fluid_penalty * band_penalty * restart_penalty`, unless the
/// cycle stalls. This gives what multiplies each of the [`CYCLE_RATES`] in that.
pub(super) fn cycle_terms(sample: &Sample, multigrid: &Multigrid, restart: usize) -> [f64; 5] {
    let mut terms = [1.0, 0.0, 0.0, 0.0, 0.0];
    let has_staircase = sample.staircase_columns > 0;
    // The Krylov steps on a grid and on those above it partly undo its shift.
    let mut undone = 1.0;
    let mut shift_above = 0.0;
    for level @ &LevelPlan { rank, .. } in &multigrid.levels {
        let own = sample.mean(|cell| level.shift_of(cell));
        let is_deep_rock = rank > 1 && sample.is_rock_3d();
        // There a second sweep does as much as a second step, and waves that the third grid has lost cost little more below it.
        let sweeps = if is_deep_rock { level.sweeps[0] + level.sweeps[1] } else { 1 };
        let shift = if is_deep_rock && rank > 2 { f64::max(own - shift_above, LOST_WAVES_SHARE * own) } else { own };
        undone *= (level.repeats() * sweeps.max(1)) as f64;
        shift_above = own;
        if let (Cycle::K, Shift::Local { .. }) = (multigrid.cycle, level.shift) {
            let kind = if level.grid().dimension() == 2 { 0 } else { 1 + usize::from(rank > 1) };
            terms[1 + kind] += (shift / undone).sqrt();
        } else {
            terms[4] = own;
        }
    }
    let fluid_penalty = match sample.has_fluid && multigrid.deepest().rank > 0 {
        false => 1.0,
        true if has_staircase => STAIRCASE_PENALTY,
        true => SEA_BED_PENALTY,
    };
    let shortfall = if has_staircase { (FULL_BAND - multigrid.finest().band) as f64 } else { 0.0 };
    let band_penalty = 1.0 + NARROW_BAND_PENALTY * shortfall * shortfall;
    let restart_penalty = 1.0 + 1.0 / restart as f64;
    let deepest = multigrid.deepest();
    let is_heavy =
        |cell: &Cell| cell.inertia.re < 0.0 && cell.wavenumber() * f64::from(1 << deepest.depth) > HEAVY_CELL;
    let stalls = deepest.grid().dimension() == 3 && deepest.rank > 0 && sample.cells.iter().any(is_heavy);
    let heavy_penalty = if stalls { HEAVY_PENALTY } else { 1.0 };
    terms.map(|term| term * fluid_penalty * band_penalty * restart_penalty * heavy_penalty)
}
