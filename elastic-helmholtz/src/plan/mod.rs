//! Chooses a solver from the model, the frequency, the number of sources and the memory.

mod coarsening;
mod cost;
mod multigrid;

use coarse_direct::Direct;
use elastic_operator::{Cell, Contrast};
use mac_grid::Index;
use serde::Serialize;

use self::cost::Cost;
pub(crate) use self::multigrid::{CENTRE_DAMPING, FIRST_LEVELLED, FLAT, Multigrid, Shift, slowest_wave};
use crate::error::rounded;
use crate::memory::{budget, in_gibibytes};
use crate::mesh::Mesh;
use crate::{Cycle, Error, Method, Options, Precision, Scheme};

/// A retry may be predicted to take this many times as long as the plan that stalled.
const RETRY_COST: f64 = 30.0;
/// Rock whose [`slowest_wave`] has less than this share of its shear modulus is as hard to smooth as a fluid.
const SLOWED: f64 = 0.5;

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
    steps: usize,
    /// The share of the cells that lie under a contact which gets its own terms.
    contacts: f64,
    /// The share that are relaxed in lines.
    flat: f64,
    /// Whether some rock has S waves that are far slower between its axes than along them.
    slowed: bool,
}

impl Plan {
    /// A plan that nothing chose.
    pub fn fixed(multigrid: Option<Multigrid>) -> Self {
        let (precision, reason, cost) = (Precision::Mixed, String::new(), Cost::default());
        Self { multigrid, precision, restart: 5, block: 1, reason, retries: 0, cost, fallback: None }
    }

    /// The plan that is predicted to be fastest for `solves` solves, among those that the options and the memory allow.
    pub fn choose(mesh: &Mesh, options: &Options, solves: usize) -> Result<Self, Error> {
        let count = mesh.grid.cell_count();
        let golden = |k: usize| ((k as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize;
        let sample = (0..2000).map(|k| mesh.grid.cell_at(golden(k)));
        let is_contact = |&[x, y, z]: &Index| {
            z > 0 && Contrast::CORRECTED.strength([&mesh.rock([x, y, z - 1]), &mesh.rock([x, y, z])]) > 0.0
        };
        let contacts = sample.clone().filter(is_contact).count() as f64 / sample.len() as f64;
        let flat = sample.clone().filter(|&n| mesh.shape(n).stretch < FLAT).count() as f64 / sample.len() as f64;
        let slowed = sample
            .clone()
            .any(|n| slowest_wave(&mesh.rock(n), mesh.grid.dimension()).shear.re < SLOWED * mesh.cell(n).shear.re);
        let (cells, steps) = (
            sample.map(|n| slowest_wave(&mesh.rock(n), mesh.grid.dimension())).collect(),
            coarsening::stepped_columns(mesh),
        );
        let (planner, memory) =
            (Planner { mesh, options, solves, cells, steps, contacts, flat, slowed }, budget(options));
        let (mut fitting, excessive): (Vec<_>, Vec<_>) =
            planner.candidates().into_iter().partition(|plan| plan.cost.bytes <= memory);
        fitting.sort_by(|a, b| a.time(solves).total_cmp(&b.time(solves)));
        let Some(mut best) = fitting.first().cloned() else {
            let least = excessive.iter().map(|plan| plan.cost.bytes).fold(f64::INFINITY, f64::min);
            let problem = format!(
                "at {} Hz a solve on {:?} cells needs {}, but there is {}; use a smaller model or a coarser grid \
                 (points_per_wavelength), leave the method and the levels open, or set solver.memory if there is more",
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

    fn levels(&self) -> usize {
        self.multigrid.as_ref().map_or(1, Multigrid::levels)
    }

    fn time(&self, solves: usize) -> f64 {
        self.cost.setup + solves as f64 * self.cost.solve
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
        format!("{} ({cycle}{shift})", self.name())
    }
}

impl Planner<'_> {
    fn candidates(&self) -> Vec<Plan> {
        let (options, mut all) = (self.options, Vec::new());
        let base = Plan {
            precision: options.precision,
            restart: options.restart.unwrap_or(if options.scheme == Scheme::Paper { 5 } else { 4 }),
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
        let most = options.levels.unwrap_or(if paper { 4 } else { 10 });
        let coarsenings = if paper { Vec::new() } else { coarsening::coarsenings(self.mesh, most - 1) };
        let slowness = self.mean_shift(Shift::Local { floor: 0.0, scale: 0.1, deep: 0.0 }, 1) / 0.1;

        let bands: &[usize] = if self.steps > 0 && !paper { &[10, 5, 0] } else { &[0] };
        for (levels, &band) in
            (options.levels.unwrap_or(2)..=most).flat_map(|levels| bands.iter().map(move |band| (levels, band)))
        {
            let multigrid = match paper {
                true => Multigrid::published(self.mesh.grid, levels, multigrid::published_shift(levels)),
                false => Multigrid {
                    band,
                    sweeps_before_on_all: self.steps > 0 || self.slowed,
                    anisotropic: !self.mesh.model.is_isotropic(),
                    ..Multigrid::tuned(&coarsenings[..levels - 1], slowness, self.mesh.has_fluid || self.slowed)
                },
            }
            .overridden(options);
            let rough_factors = !paper && !self.mesh.has_fluid && multigrid.bears_rough_factors(&self.cells);
            let plan = Plan { multigrid: Some(Multigrid { rough_factors, ..multigrid }), ..base.clone() };
            all.push(self.priced(plan.clone()));
            // A shorter basis converges a little more slowly, and is taken only to fit.
            let shorter = [3, 2].into_iter().filter(|_| options.restart.is_none());
            all.extend(shorter.map(|restart| self.priced(Plan { restart, ..plan.clone() })));
        }
        all
    }

    fn mean_shift(&self, shift: Shift, depth: usize) -> f64 {
        self.cells.iter().map(|cell| shift.at(depth, cell)).sum::<f64>() / self.cells.len() as f64
    }

    /// Cycles grow with the shift, which the Krylov steps of a K-cycle partly undo on each level.
    fn priced(&self, plan: Plan) -> Plan {
        let cycles = plan.multigrid.as_ref().map_or(0.0, |multigrid| {
            // 3D grids are fewer wavelengths across, so a shift costs them fewer cycles.
            let sensitivity = |depth: usize| match (self.mesh.grid.dimension(), depth) {
                (2, _) => 270.0,
                (_, 0 | 1) => 110.0,
                _ => 25.0,
            };
            let extra = |depth: usize| match (multigrid.cycle, multigrid.shift, self.mean_shift(multigrid.shift, depth))
            {
                (Cycle::K, Shift::Local { .. }, mean) => {
                    sensitivity(depth) * (mean / multigrid.steps[..depth].iter().product::<usize>() as f64).sqrt()
                }
                (_, _, mean) => 300.0 * mean * f64::from(depth + 2 == multigrid.levels()),
            };
            let shifts = (0..multigrid.levels() - 1).map(extra);
            // Waves along a sea bed are lost on the third grid, and at the steps of a staircase on the second.
            let fluid =
                if self.mesh.has_fluid && multigrid.levels() > 2 { 1.3 + 1.2 * f64::from(self.steps > 0) } else { 1.0 };
            let steps = if self.steps > 0 { 1.0 + 0.08 * (10.0 - multigrid.band as f64).powi(2) } else { 1.0 };
            (14.0 + shifts.sum::<f64>()) * fluid * steps * (1.0 + 1.0 / plan.restart as f64)
        });
        Plan { cost: plan.predict(self, cycles), ..plan }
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
