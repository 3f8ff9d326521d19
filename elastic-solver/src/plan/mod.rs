//! Chooses a solver from the model, the frequency, the number of sources and the memory.

mod coarsening;
mod cost;
mod cycles;
mod multigrid;
mod work;

use coarse_direct::Direct;
use elastic_operator::{Cell, Contrast, Rock};
use mac_grid::Index;
use serde::Serialize;
use stencil_core::simd::BUNDLE;

use self::cost::Cost;
pub use self::cycles::CYCLE_RATES;
use self::cycles::FULL_BAND;
pub use self::multigrid::vanka_settings;
pub(crate) use self::multigrid::{FIRST_LEVELLED, FLAT, Multigrid, Shift, slowest_wave};
pub use self::work::{KINDS, WORK_RATES};
use crate::error::rounded;
use crate::memory::{budget, in_gibibytes};
use crate::mesh::Mesh;
use crate::{AnyHierarchy, Error, Method, Options, Precision, Scheme};

/// A retry may be predicted to take this many times as long as the plan that stalled.
const RETRY_COST: f64 = 30.0;
/// Rock whose [`slowest_wave`] has less than this share of its shear modulus is as hard to smooth as a fluid.
const SLOWED: f64 = 0.5;
/// The cells that are sampled.
const SAMPLE: usize = 2000;
/// Resampling makes isotropic rock anisotropic. In 3D the preconditioner ignores that if on average no stiffness changes
/// by more than this share of the shear modulus. 2D models are more wavelengths across, and it costs them a fifth more cycles.
const IGNORED_ANISOTROPY: f64 = 0.1;
/// The restart length of FGMRES, and the paper's. Shorter ones converge a little more slowly, and are taken only to fit.
const RESTART: usize = 4;
const PUBLISHED_RESTART: usize = 5;
const SHORT_RESTARTS: [usize; 2] = [3, 2];
/// Fewer sources than this are quicker one by one than in a bundle.
pub(crate) const FEWEST_BUNDLED: usize = 5;
/// The most levels that are tried, and the paper's.
const MOST_LEVELS: usize = 10;
const PUBLISHED_LEVELS: usize = 4;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Plan {
    /// Absent for a direct solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multigrid: Option<Multigrid>,
    pub precision: Precision,
    pub restart: usize,
    /// The sources solved together.
    pub block: usize,
    /// What was chosen and why.
    pub reason: String,
    /// The plans that stalled before this one.
    pub retries: u64,
    #[serde(skip)]
    pub cost: Cost,
    /// What its predicted cycles are made of.
    #[serde(skip)]
    pub cycle_terms: [f64; 5],
    /// The caller's own pieces.
    #[serde(skip)]
    pub hierarchy: Option<AnyHierarchy>,
    /// What to try if this one stalls.
    #[serde(skip)]
    pub fallback: Option<Box<Self>>,
}

/// What the choice is made from.
struct Planner<'a> {
    mesh: &'a Mesh,
    options: &'a Options,
    solves: usize,
    /// An even sample of the cells.
    cells: Vec<Cell>,
    /// The columns in which a sea bed has a step.
    staircase_columns: usize,
    /// The share of the cells that lie under a contact which gets its own terms.
    contacts: f64,
    /// The share that are relaxed in lines.
    flat: f64,
    /// Whether some rock has S waves that are far slower between its axes than along them.
    slowed: bool,
    /// The mean of the cells' anisotropy.
    anisotropy: f64,
}

impl Plan {
    /// A plan that nothing chose.
    pub fn fixed(multigrid: Option<Multigrid>) -> Self {
        let (precision, reason, cost) = (Precision::Mixed, String::new(), Cost::default());
        Self {
            multigrid,
            precision,
            restart: PUBLISHED_RESTART,
            block: 1,
            reason,
            retries: 0,
            cost,
            cycle_terms: [0.0; 5],
            hierarchy: None,
            fallback: None,
        }
    }

    /// The plan that is predicted to be fastest for `solves` solves, among those that the options and the memory allow.
    pub fn choose(mesh: &Mesh, options: &Options, solves: usize) -> Result<Self, Error> {
        let (planner, memory) = (Planner::new(mesh, options, solves), budget(options));
        let (mut fitting, excessive): (Vec<_>, Vec<_>) =
            planner.candidates().into_iter().partition(|plan| plan.cost.bytes <= memory);
        fitting.sort_by(|a, b| a.time(solves).total_cmp(&b.time(solves)));
        let Some(mut best) = fitting.first().cloned() else {
            let least = excessive.iter().map(|plan| plan.cost.bytes).fold(f64::INFINITY, f64::min);
            let problem = format!(
                "at {} Hz a solve on {:?} cells needs {}, but there is {}; use a smaller model or a coarser grid \
                 (points_per_wavelength), leave the method and the levels open, or raise solver.memory and any ulimit if there is more",
                rounded(mesh.frequency.hertz),
                mesh.grid.shape(),
                in_gibibytes(least),
                in_gibibytes(memory)
            );
            return Err(Error::input("memory", problem));
        };
        let rival = fitting.iter().find(|plan| plan.levels() != best.levels());
        let faster =
            excessive.iter().find(|plan| plan.time(solves) < best.time(solves) && plan.levels() != best.levels());
        let why = match (faster, rival) {
            (Some(faster), _) => {
                format!("{} would be faster, but needs {}", faster.name(), in_gibibytes(faster.cost.bytes))
            }
            (_, Some(rival)) => {
                format!(
                    "for {solves} solve(s), {} is predicted to take {:.1} times as long",
                    rival.name(),
                    rival.time(solves) / best.time(solves)
                )
            }
            _ => "no other is allowed and fits in memory".into(),
        };
        best.reason = format!("{}: {why}", best.description());
        best.fallback = planner.fallback(&best, &fitting).map(Box::new);
        Ok(best)
    }

    pub fn method(&self) -> Method {
        if self.multigrid.is_some() { Method::Multigrid } else { Method::Direct }
    }

    /// Whether multigrid takes the sources in bundles.
    pub fn has_bundles(&self) -> bool {
        self.multigrid.is_some() && self.block > 1
    }

    fn levels(&self) -> usize {
        self.multigrid.as_ref().map_or(1, Multigrid::levels)
    }

    fn time(&self, solves: usize) -> f64 {
        self.cost.setup.seconds() + solves as f64 * self.cost.solve.seconds()
    }

    fn name(&self) -> String {
        if self.multigrid.is_some() {
            format!("multigrid on {} levels", self.levels())
        } else {
            "a direct solve".into()
        }
    }

    fn description(&self) -> String {
        let Some(multigrid) = &self.multigrid else { return self.name() };
        let shift = match multigrid.shift {
            Shift::Uniform(alpha) => format!("shift {alpha}"),
            Shift::Local { .. } => "shifted where a coarse grid has under five points a wavelength".into(),
        };
        let cycle = if multigrid.levels() > 2 { format!("{:?}-cycle, ", multigrid.cycle) } else { String::new() };
        let bundles = if self.has_bundles() { format!("{} sources at once, ", self.block) } else { String::new() };
        format!("{} ({bundles}{cycle}{shift})", self.name())
    }
}

impl<'a> Planner<'a> {
    fn new(mesh: &'a Mesh, options: &'a Options, solves: usize) -> Self {
        // Multiples of the golden ratio spread evenly, whatever the grid's shape.
        let golden = |k: usize| ((k as f64 * 0.618_033_988_749_895).fract() * mesh.grid.cell_count() as f64) as usize;
        let places = (0..SAMPLE).map(|k| mesh.grid.cell_at(golden(k)));
        let sample: Vec<(Index, Rock, Cell)> = places
            .map(|n| (n, mesh.rock(n)))
            .map(|(n, rock)| (n, rock, slowest_wave(&rock, mesh.grid.dimension())))
            .collect();
        let mean = |value: &dyn Fn(Index, &Rock) -> f64| {
            sample.iter().map(|(n, rock, _)| value(*n, rock)).sum::<f64>() / SAMPLE as f64
        };
        let is_contact = |[x, y, z]: Index, rock: &Rock| {
            z > 0 && Contrast::CORRECTED.strength([&mesh.rock([x, y, z - 1]), rock]) > 0.0
        };
        Self {
            mesh,
            options,
            solves,
            staircase_columns: coarsening::staircase_columns(mesh),
            contacts: mean(&|n, rock| is_contact(n, rock).into()),
            flat: mean(&|n, _| (mesh.shape(n).stretch < FLAT).into()),
            slowed: sample.iter().any(|(_, rock, slowest)| slowest.shear.re < SLOWED * rock.vertical().shear.re),
            anisotropy: mean(&|_, rock| rock.anisotropy()),
            cells: sample.iter().map(|sampled| sampled.2).collect(),
        }
    }

    fn candidates(&self) -> Vec<Plan> {
        let (options, mut all) = (self.options, Vec::new());
        let base = Plan {
            precision: options.precision,
            restart: options.restart.unwrap_or(if options.scheme == Scheme::Paper {
                PUBLISHED_RESTART
            } else {
                RESTART
            }),
            ..Plan::fixed(None)
        };
        if options.method == Method::Direct || (options.method == Method::Auto && !options.sets_multigrid()) {
            for block in [self.solves.min(Direct::<f32>::BLOCK), 1] {
                all.push(self.priced(Plan { block, ..base.clone() }));
            }
        }
        if options.method == Method::Direct {
            return all;
        }
        let paper = options.scheme == Scheme::Paper;
        let most = options.levels.unwrap_or(if paper { PUBLISHED_LEVELS } else { MOST_LEVELS });
        let coarsenings = if paper { Vec::new() } else { coarsening::coarsenings(self.mesh, most - 1) };
        // A scale this small keeps the shift below its cap.
        let slowness = self.mean_shift(Shift::Local { floor: 0.0, scale: 0.1, deep: 0.0 }, 1) / 0.1;
        let only_resampled = self.mesh.model.is_isotropic() && !self.mesh.is_isotropic() && self.mesh.rows.level;
        let bands: &[usize] = if self.staircase_columns > 0 && !paper { &[FULL_BAND, FULL_BAND / 2, 0] } else { &[0] };
        for (levels, &band) in
            (options.levels.unwrap_or(2)..=most).flat_map(|levels| bands.iter().map(move |band| (levels, band)))
        {
            let multigrid = match paper {
                true => Multigrid::published(self.mesh.grid, levels, multigrid::published_shift(levels)),
                false => Multigrid {
                    band,
                    sweeps_before_on_all: self.staircase_columns > 0 || self.slowed,
                    anisotropic: !self.mesh.model.is_isotropic(),
                    drops_anisotropy: only_resampled
                        && self.mesh.grid.dimension() == 3
                        && self.anisotropy < IGNORED_ANISOTROPY,
                    ..Multigrid::tuned(&coarsenings[..levels - 1], slowness, self.mesh.has_fluid || self.slowed)
                },
            }
            .overridden(options);
            let bfloat16_factors = !paper && !self.mesh.has_fluid && multigrid.bears_bfloat16_factors(&self.cells);
            let bundles = !paper && self.solves >= FEWEST_BUNDLED && multigrid.takes_bundles();
            let plan = Plan { multigrid: Some(Multigrid { bfloat16_factors, ..multigrid }), ..base.clone() };
            let shorter = SHORT_RESTARTS.into_iter().filter(|_| options.restart.is_none());
            for restart in [plan.restart].into_iter().chain(shorter) {
                let blocks = [1].into_iter().chain(bundles.then_some(BUNDLE));
                all.extend(blocks.map(|block| self.priced(Plan { restart, block, ..plan.clone() })));
            }
        }
        all
    }

    fn mean_shift(&self, shift: Shift, depth: usize) -> f64 {
        self.cells.iter().map(|cell| shift.at(depth, cell)).sum::<f64>() / self.cells.len() as f64
    }

    fn priced(&self, plan: Plan) -> Plan {
        let cycle_terms =
            plan.multigrid.as_ref().map_or([0.0; 5], |multigrid| cycles::cycle_terms(self, multigrid, plan.restart));
        let cycles = cycle_terms.iter().zip(CYCLE_RATES).map(|(term, rate)| term * rate).sum();
        Plan { cost: plan.predict(self, cycles), cycle_terms, ..plan }
    }

    /// Fewer levels are surer, and a factorisation is surest. Failing those, the same levels are treated more gently.
    fn fallback(&self, stalled: &Plan, fitting: &[Plan]) -> Option<Plan> {
        let affordable = |plan: &&Plan| plan.levels() < stalled.levels() && plan.time(1) < RETRY_COST * stalled.time(1);
        let mut plan = match (&stalled.multigrid, fitting.iter().filter(affordable).min_by_key(|plan| plan.levels())) {
            (None, _) if stalled.precision == Precision::Mixed => {
                self.priced(Plan { precision: Precision::Double, ..stalled.clone() })
            }
            (Some(_), _) if self.options.sets_multigrid() => return None,
            (Some(_), Some(shallower)) => shallower.clone(),
            (Some(multigrid), None) if multigrid.sweeps != [2, 2] => {
                Plan { multigrid: Some(multigrid.clone().cautious()), ..stalled.clone() }
            }
            _ => return None,
        };
        plan.reason = format!("{}, with safer settings: {} stalled", plan.description(), stalled.name());
        plan.retries = stalled.retries + 1;
        plan.fallback = self.fallback(&plan, fitting).map(Box::new);
        (plan.cost.bytes <= budget(self.options)).then_some(plan)
    }
}
