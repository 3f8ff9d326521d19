//! The settings of a multigrid preconditioner.

use elastic_operator::{Cell, Rock};
use mac_grid::{Coarsening, Grid};
use serde::Serialize;

use crate::model::christoffel;
use crate::{Block, Coarsest, Cycle, Options, Order};

/// In additive order a face is corrected by two cells and a pressure by one, so the pressure takes this much more.
pub(crate) const CENTRE_DAMPING: f64 = 1.5;

/// Cells with less than this share of their row's height are relaxed in lines.
pub(crate) const FLAT: f64 = 0.5;

/// From the grid with this number on, gently sloping rows are taken as level. One grid earlier costs a fifth more cycles.
pub(crate) const FIRST_LEVELLED: usize = 2;

const PUBLISHED_RELAXATION: [f64; 3] = [0.55, 0.35, 0.25];

/// The damping added in the preconditioner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Shift {
    /// The same everywhere.
    Uniform(f64),
    /// It follows the phase error of the next coarser grid, which grows as `(k H)^4`, and is nowhere below `floor`.
    /// Where that grid has 2.5 points a wavelength it adds `scale`, or from the fourth grid on `deep`.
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
                // With five points a wavelength or more, the coarse grid is accurate enough as it is.
                floor + if points > 4.9 { 0.0 } else { (scale * (2.5 / points).powi(4)).min(0.6) }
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
    let planes = [[0, 2], [1, 2], [0, 1]].into_iter().take(2 * dimension - 3).filter(|_| !cell.is_fluid());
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
    pub steps: Vec<usize>,
    pub shift: Shift,
    pub block: Block,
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
    pub rough_factors: bool,
    pub subdomains: usize,
    /// Whether the blocks and the shift must allow for anisotropic rock.
    #[serde(skip)]
    pub anisotropic: bool,
}

fn shapes<S: serde::Serializer>(coarsenings: &[Coarsening], serializer: S) -> Result<S::Ok, S::Error> {
    let grids = coarsenings.first().map(Coarsening::fine).into_iter().chain(coarsenings.iter().map(Coarsening::coarse));
    serializer.collect_seq(grids.map(Grid::shape))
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
            steps: vec![2; levels - 2],
            shift: Shift::Uniform(shift),
            block: Block::Full,
            order: Order::RedBlack,
            relaxation: by_level(&PUBLISHED_RELAXATION, levels - 1),
            sweeps: [1, 1],
            sweeps_before_on_all: true,
            band: 0,
            coarsest,
            rough_factors: false,
            subdomains: 8,
            anisotropic: false,
        }
    }

    /// Our settings. `slowness` is the mean shift that the second grid needs, over its `scale`: near 1 in a uniform
    /// medium at ten points a wavelength, and near 0 if only a thin layer is that slow. The more it is, the less that
    /// grid's cycle resembles its equations, and the more Krylov steps it gets. A `soft` model has a fluid, or rock
    /// with very slow oblique S waves.
    pub fn tuned(coarsenings: &[Coarsening], slowness: f64, soft: bool) -> Self {
        let (count, flat) = (coarsenings.len(), coarsenings[0].fine().dimension() == 2);
        let first = (if flat { 4.0 + 15.0 * slowness } else { 5.0 + 2.5 * slowness }).min(7.0) as usize;
        Self {
            coarsenings: coarsenings.to_vec(),
            cycle: Cycle::K,
            // The fourth grid holds few of the waves, so the third must carry them itself, in many cheap steps.
            steps: by_level(&[first, 6, 2, 1], count - 1),
            shift: Shift::Local {
                floor: 0.0,
                scale: if soft { 0.3 } else { 0.22 } + slowness.min(1.0) * if flat { 0.1 } else { 0.18 },
                deep: 1.5,
            },
            block: Block::Dense,
            order: Order::RedBlack,
            relaxation: by_level(
                match (flat, soft) {
                    (true, _) => &[0.65, 0.5],
                    (false, false) => &[0.7, 0.8, 0.7, 0.5],
                    // With more, the third grid's relaxation diverges at a sea bed.
                    (false, true) => &[0.7, 0.7, 0.5],
                },
                count,
            ),
            // A sweep before the correction nearly doubles a level's cost. It pays only beside a large coarsest grid,
            // or in a fluid, whose eddies no coarse grid can remove.
            sweeps: [usize::from(count == 1 || soft), 1],
            sweeps_before_on_all: false,
            band: 0,
            coarsest: Coarsest::Direct,
            rough_factors: false,
            subdomains: 8,
            anisotropic: false,
        }
    }

    /// Whether three digits are enough for the coarsest grid's factors, in a solid made of such `cells`.
    ///
    /// Rounding disturbs a wave by the rounding error over `k H`. Without pivoting, the factors of a part that resonates
    /// also grow as its damping falls. Krylov steps on the second grid remove what is left.
    pub fn bears_rough_factors(&self, cells: &[Cell]) -> bool {
        let depth = self.coarsenings.len() - 1;
        let damping = |cell: &Cell| self.shift.at(depth, cell) + (cell.shear / cell.inertia).arg();
        let bears = |cell: &Cell| cell.wavenumber() * f64::from(2 << depth) > 0.1 && damping(cell) > 0.005;
        depth > 0 && self.cycle == Cycle::K && cells.iter().all(bears)
    }

    /// Settings that give up speed to converge where the tuned ones stall.
    pub fn cautious(mut self) -> Self {
        if let Shift::Local { floor, .. } = &mut self.shift {
            *floor = 0.1;
        }
        self.relaxation.iter_mut().for_each(|damping| *damping *= 0.6);
        Self { sweeps: [2, 2], sweeps_before_on_all: true, rough_factors: false, ..self }
    }

    /// These settings with the caller's in their place.
    pub fn overridden(mut self, options: &Options) -> Self {
        // Without Krylov steps between the levels, they must all share the coarsest one's shift.
        if options.cycle.is_some_and(|cycle| cycle != Cycle::K) && matches!(self.shift, Shift::Local { .. }) {
            (self.shift, self.sweeps) = (Shift::Uniform(published_shift(self.levels())), [1, 1]);
            self.relaxation = by_level(&PUBLISHED_RELAXATION, self.coarsenings.len());
        }
        if options.order == Some(Order::Additive) {
            self.relaxation.iter_mut().for_each(|damping| *damping *= 0.55);
        }
        Self {
            cycle: options.cycle.unwrap_or(self.cycle),
            shift: options.shift.map_or(self.shift, Shift::Uniform),
            block: options.block.unwrap_or(self.block),
            order: options.order.unwrap_or(self.order),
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

    pub fn sweeps_before(&self, depth: usize) -> usize {
        if depth == 0 || self.sweeps_before_on_all { self.sweeps[0] } else { 0 }
    }

    pub fn levels(&self) -> usize {
        self.coarsenings.len() + 1
    }
}

/// The paper's shift at ten points a wavelength, for `beta = 2/3` and up to four levels.
pub(super) fn published_shift(levels: usize) -> f64 {
    [0.1, 0.3, 0.4, 0.5][(levels - 2).min(3)]
}
