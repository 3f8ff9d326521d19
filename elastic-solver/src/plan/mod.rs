//! Chooses a solver from the model, the frequency, the number of sources and the memory.

mod coarsening;
mod cost;
mod cycles;
mod level;
mod multigrid;
mod published;
mod sample;
mod shift;
#[cfg(feature = "calibration")]
mod trial;
mod tuned;
mod tuning;
mod work;
mod workload;

use coarse_direct::Direct;
use serde::Serialize;
use stencil_core::simd::BUNDLE;

use self::cost::{Cost, Storage};
pub use self::cycles::CYCLE_RATES;
pub(crate) use self::level::{ADAPTIVE_REDUCTION, LevelPlan, Terms, vanka_settings};
pub(crate) use self::multigrid::{CoarsestPlan, Multigrid};
use self::sample::Sample;
pub(crate) use self::shift::{Shift, slowest_wave};
#[cfg(feature = "calibration")]
pub use self::work::{KINDS, WORK_RATES};
pub(crate) use self::workload::Workload;
use crate::checks::rounded;
use crate::memory::{budget, in_gibibytes};
use crate::mesh::Mesh;
use crate::{AnySwaps, Error, Method, Options, Precision, Scheme, Waves};

/// A retry may be predicted to take this many times as long as the plan that stalled.
const RETRY_COST: f64 = 30.0;
/// Unless the caller set the memory, it may take this many times the first plan's, or so many bytes.
const RETRY_MEMORY: f64 = 1.1;
const LITTLE_MEMORY: f64 = 5e8;
/// Predicted times err by about this ratio. So a plan that is slower by less is taken if it needs only this share of the memory.
const AS_FAST: f64 = 1.2;
const FAR_SMALLER: f64 = 0.6;
/// Cells with less than this share of their width as their height are relaxed in lines.
pub(crate) const FLAT: f64 = 0.5;
/// Shorter restarts of FGMRES converge a little more slowly, and are taken only to fit.
const SHORT_RESTARTS: [usize; 2] = [3, 2];
/// Fewer sources than this are quicker one by one than in a bundle.
pub(crate) const FEWEST_BUNDLED: usize = 5;
/// For fewer, the factorisation takes nearly all of a direct solver's time, so their true residuals are worth their passes.
const FEWEST_PRUNED: usize = 8;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Plan {
    /// Absent for a direct solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multigrid: Option<Multigrid>,
    pub precision: Precision,
    /// Whether the residuals in double precision take their moduli from the tables in single precision.
    #[serde(skip)]
    pub rounded_moduli: bool,
    pub restart: usize,
    /// The sources solved together.
    #[serde(rename = "block")]
    pub batch: usize,
    /// Whether it factorises in double precision so that one pruned pass gives the data, and holds one wavefield at a time.
    #[serde(skip)]
    pub has_double_factors: bool,
    /// What was chosen and why.
    pub reason: String,
    /// The plans that stalled before this one.
    pub retries: u64,
    #[serde(skip)]
    pub cost: Cost,
    /// What its predicted cycles are made of.
    #[serde(skip)]
    #[cfg_attr(not(feature = "calibration"), expect(dead_code))]
    pub cycle_terms: [f64; 5],
    /// The caller's own pieces.
    #[serde(skip)]
    pub swaps: Option<AnySwaps>,
    /// What to try if this one stalls.
    #[serde(skip)]
    pub fallback: Option<Box<Self>>,
    /// The name and the bytes of a surer plan that only the forecast memory rules out as a retry.
    #[serde(skip)]
    pub surer: Option<(String, f64)>,
}

/// What a solver is expected to do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub solves: usize,
    /// Whether they give only data at receivers, from sources at points.
    pub is_data_only: bool,
}

/// The solvers that go with a scheme: the paper's for its own, and ours for the stress scheme.
trait Family {
    /// The restart length of FGMRES.
    fn restart(&self, planner: &Planner<'_>) -> usize;

    /// What its operator keeps.
    fn storage(&self, planner: &Planner<'_>) -> Storage;

    /// `base`, with each multigrid that the options allow.
    fn multigrids(&self, planner: &Planner<'_>, base: &Plan) -> Vec<Plan>;

    /// Whether its operator has a kernel for bundles.
    fn takes_bundles(&self) -> bool;
}

/// What the choice is made from.
struct Planner<'a> {
    family: &'a dyn Family,
    mesh: &'a Mesh,
    options: &'a Options,
    solves: usize,
    is_data_only: bool,
    workload: Workload,
    sample: Sample,
}

impl Plan {
    /// A plan that nothing chose.
    pub fn fixed(multigrid: Option<Multigrid>) -> Self {
        let precision = Precision::Mixed;
        let reason = String::new();
        let cost = Cost::default();
        Self {
            multigrid,
            precision,
            rounded_moduli: false,
            restart: published::RESTART,
            batch: 1,
            has_double_factors: false,
            reason,
            retries: 0,
            cost,
            cycle_terms: [0.0; 5],
            swaps: None,
            fallback: None,
            surer: None,
        }
    }

    /// The plan that is predicted to be fastest for a demand, or nearly so and far smaller, among those that the options
    /// and the memory allow.
    pub fn choose(
        mesh: &Mesh,
        options: &Options,
        Demand { solves, is_data_only }: Demand,
        workload: Workload,
    ) -> Result<Self, Error> {
        let family: &dyn Family = match options.scheme {
            Scheme::Paper => &published::Published,
            Scheme::Stress => &tuned::Tuned,
        };
        let planner = Planner { family, mesh, options, solves, is_data_only, workload, sample: Sample::new(mesh) };
        let memory = budget(options);
        let (mut fitting, excessive): (Vec<_>, Vec<_>) =
            planner.candidates().into_iter().partition(|plan| plan.cost.bytes <= memory);
        fitting.sort_by(|a, b| a.time(solves).total_cmp(&b.time(solves)));
        let Some(fastest) = fitting.first() else {
            let least = excessive.iter().map(|plan| plan.cost.bytes).fold(f64::INFINITY, f64::min);
            let of_survey = match workload.bytes(1) {
                bytes if bytes > least / 4.0 => {
                    format!(" ({} for the receivers and any gradient)", in_gibibytes(bytes))
                }
                _ => String::new(),
            };
            let problem = format!(
                "at {} Hz a solve on {:?} cells needs {}{of_survey}, but there is {}; use a smaller model or a coarser grid \
                 (points_per_wavelength, thin_cells), leave the method and the levels open, or raise solver.memory and any ulimit if there is more",
                rounded(mesh.setting.frequency.hertz),
                mesh.padded_shape(),
                in_gibibytes(least),
                in_gibibytes(memory)
            );
            return Err(Error::input("memory", problem));
        };
        let smaller = fitting.iter().find(|plan| planner.prefers(plan, fastest));
        let mut best = smaller.unwrap_or(fastest).clone();
        let rival = fitting.iter().find(|plan| plan.levels() != best.levels());
        let faster =
            excessive.iter().find(|plan| plan.time(solves) < best.time(solves) && plan.levels() != best.levels());
        let why = match (faster, rival) {
            _ if smaller.is_some() => {
                format!("{} would be a little faster, but needs {}", fastest.name(), in_gibibytes(fastest.cost.bytes))
            }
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
            _ if mesh.stack.waves == Waves::Sh => "SH waves are always factorised".into(),
            _ => "no other is allowed and fits in memory".into(),
        };
        best.reason = format!("{}: {why}", best.description());
        let little = (RETRY_MEMORY * best.cost.bytes).max(LITTLE_MEMORY);
        planner.add_fallbacks(&mut best, &fitting, if options.memory.is_some() { memory } else { little.min(memory) });
        Ok(best)
    }

    /// The most memory that it or a retry takes.
    pub fn peak_bytes(&self) -> f64 {
        self.fallback.as_ref().map_or(0.0, |retry| retry.peak_bytes()).max(self.cost.bytes)
    }

    pub fn method(&self) -> Method {
        if self.multigrid.is_some() { Method::Multigrid } else { Method::Direct }
    }

    /// Whether it prunes the substitutions of solves that give only data.
    pub fn may_prune(&self) -> bool {
        self.multigrid.is_none() && self.batch >= FEWEST_PRUNED
    }

    /// Whether multigrid takes the sources in bundles.
    pub fn has_bundles(&self) -> bool {
        self.multigrid.is_some() && self.batch > 1
    }

    fn levels(&self) -> usize {
        self.multigrid.as_ref().map_or(1, Multigrid::grids)
    }

    fn time(&self, solves: usize) -> f64 {
        self.cost.setup.seconds() + solves as f64 * self.cost.solve.seconds()
    }

    fn name(&self) -> String {
        if self.multigrid.is_some() {
            format!("multigrid on {} levels", self.levels())
        } else if self.has_double_factors {
            "a direct solve in double precision".into()
        } else {
            "a direct solve".into()
        }
    }

    fn description(&self) -> String {
        let Some(multigrid) = &self.multigrid else { return self.name() };
        let shift = match multigrid.finest().shift {
            Shift::Uniform(alpha) => format!("shift {alpha}"),
            Shift::Local { .. } => "shifted where a coarse grid has under five points a wavelength".into(),
        };
        let cycle = if multigrid.grids() > 2 { format!("{:?}-cycle, ", multigrid.cycle) } else { String::new() };
        let bundles = if self.has_bundles() { format!("{} sources at once, ", self.batch) } else { String::new() };
        format!("{} ({bundles}{cycle}{shift})", self.name())
    }
}

impl Planner<'_> {
    fn candidates(&self) -> Vec<Plan> {
        let options = self.options;
        let mut all = Vec::new();
        let base = Plan {
            precision: options.precision,
            restart: options.restart.unwrap_or(self.family.restart(self)),
            ..Plan::fixed(None)
        };
        let is_direct = options.method == Method::Direct || self.mesh.stack.waves == Waves::Sh;
        if is_direct || (options.method == Method::Auto && !options.sets_multigrid()) {
            for batch in [self.solves.min(Direct::<f32>::BATCH), 1] {
                all.push(self.priced(Plan { batch, ..base.clone() }));
            }
            if self.is_data_only && self.solves > Direct::<f32>::BATCH {
                let batch = Direct::<f32>::BATCH;
                all.push(self.priced(Plan {
                    batch,
                    has_double_factors: true,
                    precision: Precision::Double,
                    ..base.clone()
                }));
            }
        }
        if is_direct {
            return all;
        }
        let may_bundle = self.family.takes_bundles() && self.solves >= FEWEST_BUNDLED;
        for plan in self.family.multigrids(self, &base) {
            let bundles = may_bundle && plan.multigrid.as_ref().is_some_and(Multigrid::takes_bundles);
            let shorter = SHORT_RESTARTS.into_iter().filter(|&own| options.restart.is_none() && own < plan.restart);
            for restart in [plan.restart].into_iter().chain(shorter) {
                let batches = [1].into_iter().chain(bundles.then_some(BUNDLE));
                all.extend(batches.map(|batch| self.priced(Plan { restart, batch, ..plan.clone() })));
            }
        }
        all
    }

    /// Whether a `plan` on more levels than the `fastest` is as fast and far smaller. Fewer levels are surer in water and
    /// in soft ground.
    fn prefers(&self, plan: &Plan, fastest: &Plan) -> bool {
        !(self.sample.has_fluid || self.sample.contrasts)
            && fastest.multigrid.is_some()
            && fastest.cost.bytes > LITTLE_MEMORY
            && plan.levels() > fastest.levels()
            && plan.time(self.solves) < AS_FAST * fastest.time(self.solves)
            && plan.cost.bytes < FAR_SMALLER * fastest.cost.bytes
    }

    fn priced(&self, plan: Plan) -> Plan {
        let cycle_terms = plan
            .multigrid
            .as_ref()
            .map_or([0.0; 5], |multigrid| cycles::cycle_terms(&self.sample, multigrid, plan.restart));
        let cycles = cycle_terms.iter().zip(CYCLE_RATES).map(|(term, rate)| term * rate).sum();
        let cost = plan.predict(self, cycles);
        Plan { cost: Cost { bytes: cost.bytes + self.workload.bytes(plan.batch), ..cost }, cycle_terms, ..plan }
    }

    /// Gives a plan its retries, within so many `bytes`. Fewer levels are surer, and a factorisation is surest. Failing
    /// those, the same levels are treated more gently.
    fn add_fallbacks(&self, stalled: &mut Plan, fitting: &[Plan], bytes: f64) {
        let affordable = |plan: &&Plan| {
            !plan.has_double_factors && plan.levels() < stalled.levels() && plan.time(1) < RETRY_COST * stalled.time(1)
        };
        let mut retries: Vec<Plan> = match &stalled.multigrid {
            None if stalled.precision == Precision::Mixed => {
                vec![self.priced(Plan { precision: Precision::Double, ..stalled.clone() })]
            }
            Some(multigrid) if !self.options.sets_multigrid() => {
                // A shorter restart and rounded factors make room for its shifted operators.
                let savings = [(stalled.restart, false), (stalled.restart, true), (SHORT_RESTARTS[1], true)];
                let cautious = savings.into_iter().filter_map(|(restart, rounded)| {
                    Some(self.priced(Plan {
                        multigrid: Some(multigrid.cautious(rounded)?),
                        restart,
                        ..stalled.clone()
                    }))
                });
                fitting.iter().filter(affordable).cloned().chain(cautious).collect()
            }
            _ => Vec::new(),
        };
        retries.sort_by_key(Plan::levels);
        let surer = retries.iter().take_while(|plan| plan.cost.bytes > bytes).min_by_key(|plan| plan.levels());
        stalled.surer = surer.map(|plan| (plan.name(), plan.cost.bytes)).or(stalled.surer.take());
        let Some(mut plan) = retries.into_iter().find(|plan| plan.cost.bytes <= bytes) else { return };
        plan.reason = format!("{}, with safer settings: {} stalled", plan.description(), stalled.name());
        plan.retries = stalled.retries + 1;
        plan.surer = stalled.surer.clone();
        self.add_fallbacks(&mut plan, fitting, bytes);
        stalled.fallback = Some(Box::new(plan));
    }
}
