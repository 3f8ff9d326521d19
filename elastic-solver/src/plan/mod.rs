//! Chooses a solver from the model, the frequency, the number of sources and the memory.

mod coarsening;
mod cost;
mod cycles;
mod level;
mod multigrid;
mod published;
mod sample;
mod sharing;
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
use self::sharing::Part;
pub(crate) use self::shift::{Shift, slowest_wave};
#[cfg(feature = "calibration")]
pub use self::work::{KINDS, WORK_RATES};
pub(crate) use self::workload::Workload;
use crate::checks::rounded;
use crate::memory::in_gibibytes;
use crate::mesh::{MOST_CELLS, Mesh};
use crate::{AnySwaps, Error, Method, Options, Order, Precision, Scheme, Waves};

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
/// Ranks take the plan that one process would, and so as many cycles, unless another is predicted to be this many times as fast on
/// them. That is where the first rank's coarsest grid keeps the others waiting.
const FASTER_ON_RANKS: f64 = 2.0;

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
    pub is_for_data_only: bool,
    /// What was chosen and why.
    pub reason: String,
    /// The plans that stalled before this one.
    pub retries: u64,
    /// The work of one process, and the memory of the rank that needs the most.
    #[serde(skip)]
    pub cost: Cost,
    /// The predicted time of the set-up and of one solve, on its ranks.
    #[serde(skip)]
    pub seconds: [f64; 2],
    /// The most memory of each rank, also in a retry. Only a plan that was chosen has them.
    #[serde(skip)]
    pub rank_bytes: Vec<f64>,
    /// What its predicted cycles are made of.
    #[serde(skip)]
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

/// What a plan may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Room {
    /// The fewest ranks and the most.
    pub ranks: [usize; 2],
    /// On each.
    pub bytes: f64,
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
            is_for_data_only: false,
            reason,
            retries: 0,
            cost,
            seconds: [0.0; 2],
            rank_bytes: Vec::new(),
            cycle_terms: [0.0; 5],
            swaps: None,
            fallback: None,
            surer: None,
        }
    }

    /// The plan that is predicted to be fastest for a demand, or nearly so and far smaller, among those that the options
    /// and the memory allow on as few ranks as hold any.
    pub fn choose(
        mesh: &Mesh,
        options: &Options,
        Demand { solves, is_data_only }: Demand,
        workload: Workload,
        room: Room,
    ) -> Result<Self, Error> {
        let family: &dyn Family = match options.scheme {
            Scheme::Paper => &published::Published,
            Scheme::Stress => &tuned::Tuned,
        };
        let sample = mesh.choices.findings.recall("sample", || Sample::new(mesh));
        let planner = Planner { family, mesh, options, solves, is_data_only, workload, sample };
        let memory = room.bytes;
        let (ranks, candidates) = planner.on_fewest_ranks(room);
        let (mut fitting, excessive): (Vec<_>, Vec<_>) =
            candidates.into_iter().partition(|plan| plan.cost.bytes <= memory);
        fitting.sort_by(|a, b| a.time(solves).total_cmp(&b.time(solves)));
        let on_ranks = |plan: &Self| plan.seconds[0] + solves as f64 * plan.seconds[1];
        let least = fitting.iter().map(on_ranks).fold(f64::INFINITY, f64::min);
        let Some(fastest) = fitting.iter().find(|plan| ranks == 1 || on_ranks(plan) <= FASTER_ON_RANKS * least) else {
            return Err(planner.refusal(&excessive, ranks, memory));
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
            (_, Some(rival)) if rival.time(solves) < best.time(solves) => {
                format!("{} would leave the first rank too much to do alone", rival.name())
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
        best.rank_bytes = planner.rank_bytes(&best);
        Ok(best)
    }

    /// Those that share it.
    pub fn ranks(&self) -> usize {
        self.multigrid.as_ref().map_or(1, |multigrid| multigrid.ranks_on(0))
    }

    /// The most memory that it or a retry takes on any rank.
    pub fn peak_bytes(&self) -> f64 {
        self.fallback.as_ref().map_or(0.0, |retry| retry.peak_bytes()).max(self.cost.bytes)
    }

    /// All that decides which messages its ranks exchange, and those of its retries.
    pub fn outline(&self) -> String {
        let level = |own: &LevelPlan| (own.next_grids(), own.visit, own.adaptive, own.sweeps, own.band, own.terms);
        let levels = self.multigrid.as_ref().map(|own| (own.levels.iter().map(level).collect::<Vec<_>>(), &own.slabs));
        format!(
            "{:?}",
            (levels, self.precision, self.restart, self.batch, self.fallback.as_ref().map(|retry| retry.outline()))
        )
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
        } else if self.is_for_data_only {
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
        let ranks = if self.ranks() > 1 { format!("across {} ranks, ", self.ranks()) } else { String::new() };
        format!("{} ({ranks}{bundles}{cycle}{shift})", self.name())
    }
}

impl Planner<'_> {
    fn is_direct(&self) -> bool {
        self.options.method == Method::Direct || self.mesh.stack.waves == Waves::Sh
    }

    /// The most ranks that could share a solve. Factors and the lexicographic order need all of the grid in one place.
    fn most_ranks(&self) -> usize {
        let is_serial = self.is_direct() || self.options.order == Some(Order::Lexicographic);
        if is_serial { 1 } else { sharing::most_slabs(&self.mesh.stack) }
    }

    /// The fewest ranks in the `room` on which any plan fits, or else the most, and all plans on those.
    fn on_fewest_ranks(&self, Room { ranks: [fewest, most], bytes }: Room) -> (usize, Vec<Plan>) {
        let alone = self.candidates();
        let on = |ranks: usize| -> Vec<Plan> {
            let shared = |plan: &Plan| {
                let multigrid = Some(plan.multigrid.clone()?.shared_by(&self.mesh.stack, ranks));
                Some(self.priced(Plan { multigrid, ..plan.clone() }))
            };
            if ranks == 1 { alone.clone() } else { alone.iter().filter_map(shared).collect() }
        };
        let most = most.min(self.most_ranks());
        let numbered = (self.mesh.top().grid().cell_count() as f64 / MOST_CELLS).ceil() as usize;
        let fewest = fewest.max(numbered).min(most);
        let fits = |ranks: &usize| on(*ranks).iter().any(|plan| plan.cost.bytes <= bytes);
        let ranks = match fewest == most || fits(&fewest) {
            true => fewest,
            false => fewest + (fewest..most).collect::<Vec<_>>().partition_point(|ranks| !fits(ranks)),
        };
        (ranks, on(ranks))
    }

    /// If all plans on so many `ranks` are `excessive` for this `memory`.
    fn refusal(&self, excessive: &[Plan], ranks: usize, memory: f64) -> Error {
        let least = excessive.iter().map(|plan| plan.cost.bytes).fold(f64::INFINITY, f64::min);
        let of_survey = match self.workload.bytes(1, &Part::WHOLE) {
            bytes if ranks == 1 && bytes > least / 4.0 => {
                format!(" ({} for the receivers and any gradient)", in_gibibytes(bytes))
            }
            _ if ranks > 1 => format!(" on the busiest of {ranks} ranks"),
            _ => String::new(),
        };
        let more_ranks = if ranks < self.most_ranks() { "share it among more MPI ranks, " } else { "" };
        let problem = format!(
            "at {} Hz a solve on {:?} cells needs {}{of_survey}, but there is {}; use a smaller model or a coarser grid \
             (points_per_wavelength, thin_cells), leave the method and the levels open, {more_ranks}or raise solver.memory and any \
             ulimit if there is more",
            rounded(self.mesh.setting.frequency.hertz),
            self.mesh.padded_shape(),
            in_gibibytes(least),
            in_gibibytes(memory)
        );
        Error::input("memory", problem)
    }

    /// See [`Plan::rank_bytes`].
    fn rank_bytes(&self, plan: &Plan) -> Vec<f64> {
        let parts = plan.multigrid.as_ref().map_or(vec![Part::WHOLE], Multigrid::parts);
        let retry = plan.fallback.as_ref().map_or(vec![0.0; parts.len()], |retry| self.rank_bytes(retry));
        parts.iter().zip(retry).map(|(part, retry)| plan.predict(self, part).bytes.max(retry)).collect()
    }

    /// For one process.
    fn candidates(&self) -> Vec<Plan> {
        let options = self.options;
        let mut all = Vec::new();
        let base = Plan {
            precision: options.precision,
            restart: options.restart.unwrap_or(self.family.restart(self)),
            ..Plan::fixed(None)
        };
        let is_direct = self.is_direct();
        if is_direct || (options.method == Method::Auto && !options.sets_multigrid()) {
            for batch in [self.solves.min(Direct::<f32>::BATCH), 1] {
                all.push(self.priced(Plan { batch, ..base.clone() }));
            }
            if self.is_data_only && self.solves > Direct::<f32>::BATCH {
                let batch = Direct::<f32>::BATCH;
                all.push(self.priced(Plan {
                    batch,
                    is_for_data_only: true,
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
        let plan = Plan { cycle_terms, ..plan };
        let whole = plan.predict(self, &Part::WHOLE);
        let parts = match plan.multigrid.as_ref().filter(|_| plan.ranks() > 1) {
            Some(multigrid) => multigrid.largest_parts().iter().map(|part| plan.predict(self, part)).collect(),
            None => vec![whole],
        };
        let most = |of: fn(&Cost) -> f64| parts.iter().map(of).fold(0.0, f64::max);
        let seconds = [most(|cost| cost.setup.seconds()), most(|cost| cost.solve.seconds())];
        Plan { cost: Cost { bytes: most(|cost| cost.bytes), ..whole }, seconds, ..plan }
    }

    /// Gives a plan its retries, within so many `bytes`. Fewer levels are surer, and a factorisation is surest. Failing
    /// those, the same levels are treated more gently.
    fn add_fallbacks(&self, stalled: &mut Plan, fitting: &[Plan], bytes: f64) {
        let affordable = |plan: &&Plan| {
            !plan.is_for_data_only && plan.levels() < stalled.levels() && plan.time(1) < RETRY_COST * stalled.time(1)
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
