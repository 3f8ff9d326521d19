//! The settings of each level: ours, a caller's and those of a retry.
//!
//! The tuned constants here gave the least time over the models of `benchmarks/`, whose `scan.py` tries others. Those with
//! two values are for 2D and for 3D.

use elastic_operator::Averaging;
use vanka::{Block, Order};

use super::coarsening::Merging;
use super::multigrid::CoarsestPlan;
use super::sample::Sample;
use super::{LevelPlan, Multigrid, Shift, Terms, published};
use crate::{Coarsest, Cycle, Options};

/// From the grid with this number on, gently sloping rows are taken as level. One grid earlier costs a fifth more cycles.
const FIRST_LEVELLED: usize = 2;

/// Those of Kaczmarz's iteration, as in the paper.
const SUBDOMAINS: usize = 8;

const RELAXATION_2D: [f64; 2] = [0.65, 0.5];
const RELAXATION_3D: [f64; 4] = [0.7, 0.8, 0.7, 0.5];
/// With more on the second grid, a valley takes a quarter more cycles.
const RELAXATION_3D_CONTRASTS: [f64; 4] = [0.7, 0.7, 0.7, 0.5];
/// With more, the third grid's relaxation diverges at a sea bed.
const RELAXATION_3D_SOFT: [f64; 3] = [0.7, 0.7, 0.5];
/// The share of that damping in additive order, where the corrections of neighbours add up.
const ADDITIVE_SHARE: f64 = 0.55;

/// The limit on the second grid's Krylov steps: the least, how many more for a slowness of 1, and the most.
const SECOND_GRID_STEPS: [[f64; 3]; 2] = [[4.0, 15.0, 7.0], [5.0, 2.5, 7.0]];
/// In 3D, phase errors add up across a wide grid, and the second grid takes more steps: the columns along the longest side from
/// which on it does, and how many more each time that they double.
const WIDE_GRID: f64 = 150.0;
const STEPS_FOR_WIDTH: f64 = 2.0;
/// Those of the grids below it. The fourth holds few of the waves, so the third must carry them itself.
const DEEPER_STEPS: [usize; 3] = [6, 2, 1];
/// The same in 3D plain rock, or with strong contrasts. In rock the third grid sweeps twice for each, which saves a third of the coarsest solves. In soft
/// ground the second grid takes more; with one on the third, a valley takes three times the cycles.
const FEWER_DEEPER_STEPS: [usize; 3] = [4, 2, 1];
/// The most of the second grid in soft ground. A basin needs twice the steps of level soil, and nothing short of a solve tells them apart.
const MOST_STEPS_CONTRASTS: usize = 10;
/// The steps that a grid is found to take in rock, if the next resolves all waves.
const RESOLVED_STEPS: usize = 2;

/// The local shift in stiff rock and in soft, what a slowness of 1 adds to it, and that from the fourth grid on.
const STIFF_SHIFT: f64 = 0.22;
const SOFT_SHIFT: f64 = 0.3;
const SLOWNESS_SHIFT: [f64; 2] = [0.1, 0.18];
/// In 2D rock the waves cross a thin slow layer too soon to need all of that. This share is kept without any slowness, and the rest
/// comes with its square root. Half as much takes as few cycles in Marmousi-2, but twice as many in a gradient.
const THIN_LAYER_SHARE: f64 = 0.35;
const DEEP_SHIFT: f64 = 1.5;
/// From the third grid on, a slow cell's block is near resonance. Without this shift of it, that grid's second sweep diverges
/// in 3D rock at a fifth more damping.
const DEEP_BLOCK_SHIFT: f64 = 0.4;
/// That of a fluid cell's block on the second grid, which is otherwise near resonance. It saves a tenth of the cycles.
const FLUID_BLOCK_SHIFT: f64 = 0.5;

/// The least shift of a retry, its share of the damping, and its sweeps.
const CAUTIOUS_SHIFT: f64 = 0.1;
const CAUTIOUS_SHARE: f64 = 0.6;
const CAUTIOUS_SWEEPS: [usize; 2] = [2, 2];

/// The value for a grid, where the last one serves all further grids.
pub(super) fn at_depth<T: Copy>(values: &[T], depth: usize) -> T {
    values[depth.min(values.len() - 1)]
}

/// How a `cycle` visits a grid, if as a K-cycle it would take so many `steps` there.
pub(super) fn visit(cycle: Cycle, depth: usize, steps: usize) -> mg_cycle::Cycle {
    match cycle {
        Cycle::W if depth > 0 => mg_cycle::Cycle::W,
        Cycle::K if depth > 0 && steps > 1 => mg_cycle::Cycle::K(steps),
        _ => mg_cycle::Cycle::V,
    }
}

/// The [most steps](LevelPlan::adaptive) of that visit, if it takes any.
pub(super) fn adaptive(cycle: Cycle, depth: usize, steps: usize) -> Option<usize> {
    matches!(visit(cycle, depth, steps), mg_cycle::Cycle::K(_)).then_some(steps)
}

impl CoarsestPlan {
    pub(super) fn new(terms: Terms, solver: Coarsest) -> Self {
        Self { terms, solver, bfloat16_factors: false, subdomains: SUBDOMAINS }
    }
}

impl Multigrid {
    /// Our settings, for the mesh of this `sample`.
    pub(super) fn tuned(sample: &Sample, mergings: &[Merging], band: usize, cycle: Cycle) -> Self {
        let kind = mergings[0].coarsening.fine().dimension() - 2;
        // The slower the model, the less the second grid's cycle resembles its equations.
        let [least, growth, most] = SECOND_GRID_STEPS[kind];
        let [nx, ny, _] = mergings[0].coarsening.fine().cells();
        let for_width = if kind == 0 { 0.0 } else { STEPS_FOR_WIDTH * (nx.max(ny) as f64 / WIDE_GRID).log2().max(0.0) };
        let second_grid = (least + growth * sample.slowness + for_width).min(most) as usize;
        // A fluid's eddies, and very slow oblique S waves, are errors that no coarse grid can remove.
        let soft = sample.has_fluid || sample.slowed;
        let scale = if soft { SOFT_SHIFT } else { STIFF_SHIFT } + sample.slowness.min(1.0) * SLOWNESS_SHIFT[kind];
        let kept = if kind == 0 && sample.is_plain_rock() { THIN_LAYER_SHARE } else { 1.0 };
        let scale = scale * (kept + (1.0 - kept) * sample.slowness.min(1.0).sqrt());
        let relaxation: &[f64] = match (kind, soft) {
            (0, _) => &RELAXATION_2D,
            (_, false) if sample.contrasts => &RELAXATION_3D_CONTRASTS,
            (_, false) => &RELAXATION_3D,
            (_, true) => &RELAXATION_3D_SOFT,
        };
        let rank = |depth: usize| depth.saturating_sub(sample.semi_coarsenings);
        let is_rock_3d = sample.is_rock_3d();
        // A sweep before the correction nearly doubles a level's cost, so it is taken only where it pays.
        let sweeps_first = |depth: usize| match rank(depth) {
            0 => kind == 1 || rank(mergings.len()) < 2 || soft || sample.contrasts,
            2 if is_rock_3d => true,
            _ => soft && (sample.staircase_columns + sample.wall_faces > 0 || sample.slowed),
        };
        let terms = |depth: usize| Terms {
            contacts: sample.contrasts,
            // The finest grid has the true operator at hand, and another pays only if that is much slower.
            anisotropy: !sample.is_nearly_isotropic || (depth == 0 && sample.is_mostly_isotropic()),
            gentle_slopes: rank(depth) < FIRST_LEVELLED,
        };
        let level = |(depth, merging): (usize, &Merging)| {
            let rank = rank(depth);
            let steps = match rank {
                0 => 1,
                1 => second_grid,
                _ if is_rock_3d || (kind == 1 && sample.contrasts) => at_depth(&FEWER_DEEPER_STEPS, rank - 2),
                _ => at_depth(&DEEPER_STEPS, rank - 2),
            };
            let shift = Shift::Local { floor: 0.0, scale, deep: DEEP_SHIFT };
            let is_easy = sample.is_plain_rock() && sample.mean(|cell| shift.at([depth, rank], cell)) == 0.0;
            let level = LevelPlan {
                depth,
                rank,
                coarsening: merging.coarsening.clone(),
                carried: merging.carried.clone(),
                joins: merging.joins,
                terms: terms(depth),
                averaging: if sample.contrasts { Averaging::Yielding } else { Averaging::Slowness },
                matches_dispersion: true,
                heeds_layers_and_water: true,
                visit: visit(cycle, depth, if is_easy { steps.min(RESOLVED_STEPS) } else { steps }),
                adaptive: match (sample.contrasts, rank) {
                    (true, 1) => adaptive(cycle, depth, MOST_STEPS_CONTRASTS),
                    (false, _) if !soft => adaptive(cycle, depth, steps),
                    // There, ending early costs as many cycles as it saves steps.
                    _ => None,
                },
                shift,
                block_shift: [
                    f64::from(is_rock_3d && rank >= 2) * DEEP_BLOCK_SHIFT,
                    f64::from(rank == 1) * FLUID_BLOCK_SHIFT,
                ],
                block: Block::Dense,
                order: Order::RedBlack,
                relaxation: at_depth(relaxation, rank),
                sweeps: [usize::from(sweeps_first(depth)), 1],
                flat_rows: merging.flat_rows,
                band,
                anisotropic: sample.anisotropic,
                contrasts: sample.contrasts,
            };
            if cycle == Cycle::K {
                return level;
            }
            // Without Krylov steps between the levels, they must all share the coarsest one's shift.
            let shift = Shift::Uniform(published::shift(mergings.len() + 1));
            LevelPlan {
                shift,
                block_shift: [0.0, level.block_shift[1]],
                relaxation: published::relaxation(depth),
                sweeps: [1, 1],
                ..level
            }
        };
        let coarsest = CoarsestPlan::new(terms(mergings.len()), Coarsest::Direct);
        Self { levels: mergings.iter().enumerate().map(level).collect(), coarsest, cycle, slabs: Vec::new() }
    }

    /// These settings with the caller's in their place. The cycle is theirs already.
    pub(super) fn overridden(self, options: &Options) -> Self {
        let order = options.order.map(Order::from);
        let share = if order == Some(Order::Additive) { ADDITIVE_SHARE } else { 1.0 };
        let level = |own: LevelPlan| LevelPlan {
            shift: options.shift.map_or(own.shift, Shift::Uniform),
            block: options.block.map_or(own.block, Block::from),
            order: order.unwrap_or(own.order),
            relaxation: options.relaxation.as_ref().map_or(share * own.relaxation, |all| at_depth(all, own.depth)),
            sweeps: options.sweeps.unwrap_or(own.sweeps),
            ..own
        };
        let coarsest = CoarsestPlan {
            solver: options.coarsest.unwrap_or(self.coarsest.solver),
            subdomains: options.subdomains.unwrap_or(self.coarsest.subdomains),
            ..self.coarsest
        };
        Self { levels: self.levels.into_iter().map(level).collect(), coarsest, ..self }
    }

    /// Settings that give up speed to converge where these stall, unless these are such. The coarsest factors stay
    /// as they are if `rounded`, and otherwise keep all their digits.
    pub(super) fn cautious(&self, rounded: bool) -> Option<Self> {
        let level = |own: &LevelPlan| LevelPlan {
            shift: match own.shift {
                Shift::Local { scale, deep, .. } => Shift::Local { floor: CAUTIOUS_SHIFT, scale, deep },
                uniform => uniform,
            },
            relaxation: CAUTIOUS_SHARE * own.relaxation,
            sweeps: CAUTIOUS_SWEEPS,
            ..own.clone()
        };
        (self.finest().sweeps != CAUTIOUS_SWEEPS).then(|| Self {
            levels: self.levels.iter().map(level).collect(),
            coarsest: CoarsestPlan { bfloat16_factors: rounded && self.coarsest.bfloat16_factors, ..self.coarsest },
            cycle: self.cycle,
            slabs: self.slabs.clone(),
        })
    }
}
