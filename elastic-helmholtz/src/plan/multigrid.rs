//! The settings of a multigrid preconditioner.

use elastic_operator::Cell;
use mac_grid::{Coarsening, Grid};
use serde::Serialize;

use crate::{Block, Coarsest, Cycle, Options, Order, knob};

/// In additive order a face is corrected by two cells and a pressure by one, so the pressure takes this much more.
pub(crate) const CENTRE_DAMPING: f64 = 1.5;

/// The damping added in the preconditioner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Shift {
    /// The same everywhere.
    Uniform(f64),
    /// It follows the phase error of the next coarser grid, which grows as `(k H)^4`, and is nowhere below `floor`.
    /// Real models are slow only in a thin layer, and elsewhere a shift would only spoil the preconditioner.
    Local { floor: f64, a: f64, cap: f64, p: i32 },
}

impl Shift {
    /// For the grid number `depth`, from 0, and the correction from the next one.
    #[inline]
    pub fn at(self, depth: usize, cell: &Cell) -> f64 {
        match self {
            Self::Uniform(alpha) => alpha,
            Self::Local { floor, a, cap, p } => {
                let points = std::f64::consts::TAU / (cell.wavenumber() * f64::from(2 << depth));
                // With five points a wavelength or more, the coarse grid is accurate enough as it is.
                floor + if points > 4.9 { 0.0 } else { (a * (2.5 / points).powi(p)).min(cap) }
            }
        }
    }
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
    pub coarsest: Coarsest,
    pub subdomains: usize,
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
            relaxation: by_level(&[0.55, 0.35, 0.25], levels - 1),
            sweeps: [1, 1],
            coarsest,
            subdomains: 8,
        }
    }

    /// Our settings. `hardness` is the mean shift that the second grid needs: the more that is, the less its cycle
    /// resembles its equations, and the more Krylov steps it gets.
    pub fn tuned(coarsenings: &[Coarsening], hardness: f64) -> Self {
        let count = coarsenings.len();
        let first = knob("K", (3.0 + 30.0 * hardness).min(8.0)) as usize;
        Self {
            coarsenings: coarsenings.to_vec(),
            cycle: Cycle::K,
            steps: by_level(&[first, knob("K2", 2.0) as usize, 1], count - 1),
            shift: Shift::Local {
                floor: knob("A0", 0.0),
                a: knob("A", 0.3),
                cap: knob("CAP", 0.6),
                p: knob("P", 4.0) as i32,
            },
            block: if knob("FULL", 0.0) > 0.0 { Block::Full } else { Block::Dense },
            order: if knob("RB", 1.0) > 0.0 { Order::RedBlack } else { Order::Additive },
            relaxation: by_level(&[knob("W", 0.6), knob("W1", 0.42), knob("W2", 0.3), knob("W3", 0.2)], count),
            sweeps: [knob("PRE", 1.0) as usize, knob("POST", 1.0) as usize],
            coarsest: Coarsest::Direct,
            subdomains: 8,
        }
    }

    /// Settings that give up speed to converge where the tuned ones stall.
    pub fn cautious(mut self) -> Self {
        if let Shift::Local { floor, .. } = &mut self.shift {
            *floor = 0.1;
        }
        self.relaxation.iter_mut().for_each(|damping| *damping *= 0.6);
        Self { sweeps: [2, 2], ..self }
    }

    /// These settings with the caller's in their place.
    pub fn overridden(mut self, options: &Options) -> Self {
        if options.order == Some(Order::Additive) {
            self.relaxation.iter_mut().for_each(|damping| *damping *= 0.55);
        }
        // Without Krylov steps between the levels, they must all share the coarsest one's shift.
        if options.cycle.is_some_and(|cycle| cycle != Cycle::K) && matches!(self.shift, Shift::Local { .. }) {
            self.shift = Shift::Uniform(published_shift(self.levels()));
        }
        Self {
            cycle: options.cycle.unwrap_or(self.cycle),
            shift: options.shift.map_or(self.shift, Shift::Uniform),
            block: options.block.unwrap_or(self.block),
            order: options.order.unwrap_or(self.order),
            relaxation: by_level(options.relaxation.as_ref().unwrap_or(&self.relaxation), self.coarsenings.len()),
            sweeps: options.sweeps.unwrap_or(self.sweeps),
            coarsest: options.coarsest.unwrap_or(self.coarsest),
            subdomains: options.subdomains.unwrap_or(self.subdomains),
            ..self
        }
    }

    pub fn levels(&self) -> usize {
        self.coarsenings.len() + 1
    }
}

/// The paper's shift at ten points a wavelength, for `beta = 2/3` and up to four levels.
pub(super) fn published_shift(levels: usize) -> f64 {
    [0.1, 0.3, 0.4, 0.5][(levels - 2).min(3)]
}
