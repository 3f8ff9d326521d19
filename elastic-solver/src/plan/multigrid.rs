//! The settings of a multigrid preconditioner.
//!
//! The tuned constants here gave the least time in scans of one at a time, over the models of `benchmarks/`. Those with
//! two values are for 2D and for 3D.

use elastic_operator::{Cell, Rock};
use mac_grid::{Coarsening, Grid};
use serde::Serialize;
use vanka::{Block, Order};

use crate::model::{christoffel, symmetry_planes};
use crate::{Coarsest, Cycle, Options};

/// In additive order a face is corrected by two cells and a pressure by one, so the pressure takes this much more.
const CENTRE_DAMPING: f64 = 1.5;

/// Cells with less than this share of their row's height are relaxed in lines.
pub(crate) const FLAT: f64 = 0.5;

/// From the grid with this number on, gently sloping rows are taken as level. One grid earlier costs a fifth more cycles.
pub(crate) const FIRST_LEVELLED: usize = 2;

/// Vanka's damping on each grid, in the paper.
const PUBLISHED_RELAXATION: [f64; 3] = [0.55, 0.35, 0.25];
/// The paper's shift on 2, 3 and 4 levels, at ten points a wavelength and for `beta = 2/3`; and ours for more.
const PUBLISHED_SHIFTS: [f64; 4] = [0.1, 0.3, 0.4, 0.5];

const RELAXATION_2D: [f64; 2] = [0.65, 0.5];
const RELAXATION_3D: [f64; 4] = [0.7, 0.8, 0.7, 0.5];
/// With more, the third grid's relaxation diverges at a sea bed.
const RELAXATION_3D_SOFT: [f64; 3] = [0.7, 0.7, 0.5];
/// The share of that damping in additive order, where the corrections of neighbours add up.
const ADDITIVE_SHARE: f64 = 0.55;

/// The second grid's Krylov steps: the least, how many more for a slowness of 1, and the most.
const SECOND_GRID_STEPS: [[f64; 3]; 2] = [[4.0, 15.0, 7.0], [5.0, 2.5, 7.0]];
/// Those of the grids below it. The fourth holds few of the waves, so the third must carry them itself.
const DEEPER_STEPS: [usize; 3] = [6, 2, 1];

/// A local shift is given for a coarse grid with this many points a wavelength.
const REFERENCE_POINTS: f64 = 2.5;
/// With more points than this, a coarse grid is accurate enough without a shift.
const UNSHIFTED_POINTS: f64 = 4.9;
const GREATEST_SHIFT: f64 = 0.6;
/// The local shift in stiff rock and in soft, what a slowness of 1 adds to it, and that from the fourth grid on.
const STIFF_SHIFT: f64 = 0.22;
const SOFT_SHIFT: f64 = 0.3;
const SLOWNESS_SHIFT: [f64; 2] = [0.1, 0.18];
const DEEP_SHIFT: f64 = 1.5;

/// The least shift of a retry, and its share of the damping.
const CAUTIOUS_SHIFT: f64 = 0.1;
const CAUTIOUS_SHARE: f64 = 0.6;

/// Factors in bfloat16 need at least this `k H` and this damping in every cell of the coarsest grid.
const BFLOAT16_PHASE: f64 = 0.1;
const BFLOAT16_DAMPING: f64 = 0.005;

/// Vanka's settings, with the centre's damping that suits the order.
pub fn vanka_settings(block: Block, order: Order, damping: f64) -> vanka::Settings {
    let centre = if order == Order::Additive { CENTRE_DAMPING } else { 1.0 };
    vanka::Settings::new(block, order, damping).centre_damping(centre * damping)
}

/// The damping `alpha` that the shifted Laplacian adds in the preconditioner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Shift {
    /// The same everywhere.
    Uniform(f64),
    /// It follows the phase error of the next coarser grid, which grows as `(k H)^4`, and is nowhere below `floor`.
    /// Where that grid has [`REFERENCE_POINTS`] it adds `scale`, or from the fourth grid on `deep`.
    /// Real models are slow only in a thin layer, and elsewhere a shift would only spoil the preconditioner.
    Local { floor: f64, scale: f64, deep: f64 },
}

impl Shift {
    /// For the grid number `depth`, from 0, and the correction from the next one.
    #[inline]
    pub fn at(self, depth: usize, cell: &Cell) -> f64 {
        match self {
            Self::Uniform(alpha) => alpha,
            Self::Local { floor, scale, deep } => {
                let scale = if depth < 2 { scale } else { deep };
                let points = std::f64::consts::TAU / (cell.wavenumber() * f64::from(2 << depth));
                let phase_error = if points > UNSHIFTED_POINTS { 0.0 } else { (REFERENCE_POINTS / points).powi(4) };
                floor + (scale * phase_error).min(GREATEST_SHIFT)
            }
        }
    }
}

/// The isotropic cell that needs the shift that a rock does.
///
/// Where delta is over epsilon, the slowest S wave runs between two axes. Its modulus is a small difference of large ones,
/// so a coarse grid errs more than its speed alone says: as if it were slower again by half that ratio.
pub(crate) fn slowest_wave(rock: &Rock, dimension: usize) -> Cell {
    let (cell, real) = (rock.vertical(), rock.map(|member| member.re));
    let planes = symmetry_planes(dimension).filter(|_| !cell.is_fluid());
    let ratio = planes.map(|plane| christoffel(&real, plane, 0.5)[0] / cell.shear.re).fold(1.0, f64::min);
    Cell { shear: cell.shear * ratio.max(0.01).powf(1.5), ..cell }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Multigrid {
    /// From each grid to the next.
    #[serde(rename = "grids", serialize_with = "shapes")]
    pub coarsenings: Vec<Coarsening>,
    pub cycle: Cycle,
    /// The Krylov steps of a K-cycle on each grid after the first.
    #[serde(rename = "steps")]
    pub krylov_steps: Vec<usize>,
    pub shift: Shift,
    #[serde(serialize_with = "in_kebab_case")]
    pub block: Block,
    #[serde(serialize_with = "in_kebab_case")]
    pub order: Order,
    /// On each grid but the last.
    pub relaxation: Vec<f64>,
    pub sweeps: [usize; 2],
    /// If not, only the finest grid sweeps before its correction.
    pub sweeps_before_on_all: bool,
    /// How far, in cells, the exact relaxation reaches from the steps of a staircase; 0 for none.
    pub band: usize,
    pub coarsest: Coarsest,
    /// Whether the coarsest grid's factors keep only three digits.
    #[serde(rename = "rough_factors")]
    pub bfloat16_factors: bool,
    pub subdomains: usize,
    /// Whether the blocks and the shift must allow for anisotropic rock.
    #[serde(skip)]
    pub anisotropic: bool,
    /// Whether all grids take the rock as isotropic, although its cells are not quite.
    #[serde(skip)]
    pub drops_anisotropy: bool,
}

fn shapes<S: serde::Serializer>(coarsenings: &[Coarsening], serializer: S) -> Result<S::Ok, S::Error> {
    let grids = coarsenings.first().map(Coarsening::fine).into_iter().chain(coarsenings.iter().map(Coarsening::coarse));
    serializer.collect_seq(grids.map(Grid::shape))
}

/// A variant's name as a job spells it.
fn in_kebab_case<S: serde::Serializer>(variant: &impl std::fmt::Debug, serializer: S) -> Result<S::Ok, S::Error> {
    let dashed: String =
        format!("{variant:?}").chars().flat_map(|c| c.is_uppercase().then_some('-').into_iter().chain([c])).collect();
    serializer.serialize_str(&dashed[1..].to_lowercase())
}

/// `count` of the `values`, the last of which is repeated as needed.
fn by_level<T: Copy>(values: &[T], count: usize) -> Vec<T> {
    (0..count).map(|depth| values[depth.min(values.len() - 1)]).collect()
}

impl Multigrid {
    /// The paper's settings: W-cycles on a direct solve in 2D, and K-cycles on Kaczmarz sweeps in 3D.
    pub fn published(grid: Grid, levels: usize, shift: f64) -> Self {
        let halve = |last: &Coarsening| Some(Coarsening::halving(last.coarse()));
        let (cycle, coarsest) =
            if grid.dimension() == 2 { (Cycle::W, Coarsest::Direct) } else { (Cycle::K, Coarsest::Kaczmarz) };
        Self {
            coarsenings: std::iter::successors(Some(Coarsening::halving(grid)), halve).take(levels - 1).collect(),
            cycle,
            krylov_steps: vec![2; levels - 2],
            shift: Shift::Uniform(shift),
            block: Block::Full,
            order: Order::RedBlack,
            relaxation: by_level(&PUBLISHED_RELAXATION, levels - 1),
            sweeps: [1, 1],
            sweeps_before_on_all: true,
            band: 0,
            coarsest,
            bfloat16_factors: false,
            subdomains: 8,
            anisotropic: false,
            drops_anisotropy: false,
        }
    }

    /// Our settings. `slowness` is the mean shift that the second grid needs, over its `scale`: near 1 in a uniform
    /// medium at ten points a wavelength, and near 0 if only a thin layer is that slow. The more it is, the less that
    /// grid's cycle resembles its equations, and the more Krylov steps it gets. A `soft` model has a fluid, or rock
    /// with very slow oblique S waves.
    pub fn tuned(coarsenings: &[Coarsening], slowness: f64, soft: bool) -> Self {
        let (count, kind) = (coarsenings.len(), coarsenings[0].fine().dimension() - 2);
        let [least, growth, most] = SECOND_GRID_STEPS[kind];
        let second_grid = (least + growth * slowness).min(most) as usize;

        let scale = if soft { SOFT_SHIFT } else { STIFF_SHIFT } + slowness.min(1.0) * SLOWNESS_SHIFT[kind];
        let relaxation: &[f64] = match (kind, soft) {
            (0, _) => &RELAXATION_2D,
            (_, false) => &RELAXATION_3D,
            (_, true) => &RELAXATION_3D_SOFT,
        };
        Self {
            coarsenings: coarsenings.to_vec(),
            cycle: Cycle::K,
            krylov_steps: by_level(&[&[second_grid][..], &DEEPER_STEPS].concat(), count - 1),
            shift: Shift::Local { floor: 0.0, scale, deep: DEEP_SHIFT },
            block: Block::Dense,
            order: Order::RedBlack,
            relaxation: by_level(relaxation, count),
            // A sweep before the correction nearly doubles a level's cost. It pays only beside a large coarsest grid,
            // or in a fluid, whose eddies no coarse grid can remove.
            sweeps: [usize::from(count == 1 || soft), 1],
            sweeps_before_on_all: false,
            band: 0,
            coarsest: Coarsest::Direct,
            bfloat16_factors: false,
            subdomains: 8,
            anisotropic: false,
            drops_anisotropy: false,
        }
    }

    /// Whether three digits are enough for the coarsest grid's factors, in a solid made of such `cells`.
    ///
    /// Rounding disturbs a wave by the rounding error over `k H`. Without pivoting, the factors of a part that resonates
    /// also grow as its damping falls. Krylov steps on the second grid remove what is left.
    pub fn bears_bfloat16_factors(&self, cells: &[Cell]) -> bool {
        let depth = self.coarsenings.len() - 1;
        let damping = |cell: &Cell| self.shift.at(depth, cell) + (cell.shear / cell.inertia).arg();
        let bears = |cell: &Cell| {
            cell.wavenumber() * f64::from(2 << depth) > BFLOAT16_PHASE && damping(cell) > BFLOAT16_DAMPING
        };
        depth > 0 && self.cycle == Cycle::K && cells.iter().all(bears)
    }

    /// Whether every piece has a kernel for bundles.
    pub fn takes_bundles(&self) -> bool {
        self.block == Block::Dense && self.order != Order::Lexicographic && self.coarsest == Coarsest::Direct
    }

    /// Settings that give up speed to converge where the tuned ones stall.
    pub fn cautious(mut self) -> Self {
        if let Shift::Local { floor, .. } = &mut self.shift {
            *floor = CAUTIOUS_SHIFT;
        }
        self.relaxation.iter_mut().for_each(|damping| *damping *= CAUTIOUS_SHARE);
        Self { sweeps: [2, 2], sweeps_before_on_all: true, bfloat16_factors: false, ..self }
    }

    /// These settings with the caller's in their place.
    pub fn overridden(mut self, options: &Options) -> Self {
        // Without Krylov steps between the levels, they must all share the coarsest one's shift.
        if options.cycle.is_some_and(|cycle| cycle != Cycle::K) && matches!(self.shift, Shift::Local { .. }) {
            (self.shift, self.sweeps) = (Shift::Uniform(published_shift(self.levels())), [1, 1]);
            self.relaxation = by_level(&PUBLISHED_RELAXATION, self.coarsenings.len());
        }
        if options.order.map(Order::from) == Some(Order::Additive) {
            self.relaxation.iter_mut().for_each(|damping| *damping *= ADDITIVE_SHARE);
        }
        Self {
            cycle: options.cycle.unwrap_or(self.cycle),
            shift: options.shift.map_or(self.shift, Shift::Uniform),
            block: options.block.map_or(self.block, Block::from),
            order: options.order.map_or(self.order, Order::from),
            relaxation: by_level(options.relaxation.as_ref().unwrap_or(&self.relaxation), self.coarsenings.len()),
            sweeps: options.sweeps.unwrap_or(self.sweeps),
            sweeps_before_on_all: self.sweeps_before_on_all
                || options.sweeps.is_some()
                || options.cycle.is_some_and(|cycle| cycle != Cycle::K),
            coarsest: options.coarsest.unwrap_or(self.coarsest),
            subdomains: options.subdomains.unwrap_or(self.subdomains),
            ..self
        }
    }

    /// How the grid number `depth`, from 1, is visited. `None` for the coarsest.
    pub fn visit(&self, depth: usize) -> Option<mg_cycle::Cycle> {
        self.krylov_steps.get(depth - 1).map(|&steps| match self.cycle {
            Cycle::W => mg_cycle::Cycle::W,
            Cycle::K if steps > 1 => mg_cycle::Cycle::K(steps),
            _ => mg_cycle::Cycle::V,
        })
    }

    pub fn vanka(&self, depth: usize) -> vanka::Settings {
        vanka_settings(self.block, self.order, self.relaxation[depth])
    }

    pub fn sweeps_before(&self, depth: usize) -> usize {
        if depth == 0 || self.sweeps_before_on_all { self.sweeps[0] } else { 0 }
    }

    pub fn levels(&self) -> usize {
        self.coarsenings.len() + 1
    }
}

pub(super) fn published_shift(levels: usize) -> f64 {
    by_level(&PUBLISHED_SHIFTS, levels - 1)[levels - 2]
}
