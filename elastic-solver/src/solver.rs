//! The solver for one model and one frequency.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use krylov::{Convergence, Failure, Reason, Stopping};
use stencil_core::{C64, KrylovVector};

use crate::checks::require;
use crate::engine::{self, Engine, Outcome};
use crate::mesh::Mesh;
use crate::plan::Plan;
use crate::points::{Placed, Shaking};
use crate::ranks::Errand;
use crate::response::ReadingSources;
use crate::stack::{Field, RESIDUAL, Width};
use crate::{Error, Method, Options, Quantity, Ranks, Shot, Source, Traffic, Wavefield, Waves, incidence, stall};

/// A solve has stalled if so many cycles do not halve its residual. It needs some 20 halvings, so at a slower rate than
/// the limit of iterations over that, it could not finish. With a safer plan in hand, it is given up sooner.
const HALVINGS: usize = 20;
const LAST_PATIENCE: [usize; 2] = [50, 200];
const PATIENCE_BEFORE_RETRY: usize = 20;

/// A frequency in cycles a second.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Hertz(pub f64);

/// The state of a running solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Cycles so far.
    pub iterations: usize,
    /// An estimate of the relative residual.
    pub residual: f64,
}

impl Progress {
    const START: Self = Self { iterations: 0, residual: 1.0 };
}

/// How a solve went.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// [`Method::Multigrid`] or [`Method::Direct`].
    pub method: Method,
    /// Applications of the preconditioner or of the factors, over all attempts.
    pub iterations: usize,
    /// The true relative residual, recomputed in double precision. Only a [`Response`](crate::Response) may have an estimate.
    pub residual: f64,
    /// The time that it took, without the set-up. Sources solved as a batch share theirs equally.
    pub seconds: f64,
    /// How many plans stalled before the one that it ended on.
    pub retries: usize,
}

pub(crate) type Monitor = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

type ShotVisitor<'a> = dyn FnMut(usize, &Attempt, Vec<C64>) -> Result<(), Error> + 'a;
type BatchVisitor<'a> = dyn FnMut(&mut Solver, Vec<Placed>) -> Result<(), Error> + 'a;

/// Solves for any number of sources in one model at one frequency. It runs on the current rayon thread pool.
pub struct Solver {
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) plan: Plan,
    pub(crate) options: Options,
    /// Absent only after a retry failed to set up.
    engine: Option<Box<dyn Engine>>,
    monitor: Monitor,
    /// The vectors of the last batch of sources. Fresh pages would cost a quarter as much as a direct solve.
    spares: Vec<Field>,
    pub(crate) reading: Option<ReadingSources>,
    diagnosis: Option<Arc<str>>,
}

/// A solution with its statistics, and the reason if it fell short.
#[non_exhaustive]
pub struct Attempt {
    /// The last iterate.
    pub field: Wavefield,
    /// `None` if it converged.
    pub failure: Option<Failure>,
    /// Why, if it stalled.
    pub diagnosis: Option<Arc<str>>,
}

impl Attempt {
    pub(crate) fn converged(self) -> Result<Wavefield, Error> {
        self.failure.map_or(Ok(self.field), |failure| Err(failure.into()))
    }
}

fn engine_of(mesh: &Mesh, plan: &Plan) -> Result<Box<dyn Engine>, Error> {
    let mut media = mesh.media()?;
    match mesh.stack.waves {
        Waves::Sh => engine::build_sh(media.remove(0), plan),
        Waves::PSv => engine::build(mesh.held.clone(), media, mesh.setting.scheme, plan),
    }
}

impl Solver {
    /// Sets up the `plan`.
    pub(crate) fn new(mesh: Mesh, plan: Plan, options: Options) -> Result<Self, Error> {
        let engine = Some(engine_of(&mesh, &plan)?);
        let monitor = Box::new(|_| ControlFlow::Continue(()));
        Ok(Self {
            mesh: Arc::new(mesh),
            options,
            plan,
            engine,
            monitor,
            spares: Vec::new(),
            reading: None,
            diagnosis: None,
        })
    }

    /// The [warnings](Solver::warnings), one to a line, if there are any.
    pub fn warning(&self) -> Option<String> {
        Some(self.warnings().join("\n")).filter(|text| !text.is_empty())
    }

    /// Where results may be far off: under eight points a wavelength, on steep ground, at a contact that the grid
    /// cannot follow, or with an [estimated error](crate::Forecast::estimated_error) over 5 %.
    pub fn warnings(&self) -> Vec<String> {
        let of_error = self.mesh.error_warning(self.mesh.estimated_error(&[]));
        [self.mesh.frequency_warnings(), self.mesh.ground_warnings(), of_error.into_iter().collect()].concat()
    }

    /// If the last solve stalled: where, what the ground is like there, and what to set.
    pub fn diagnosis(&self) -> Option<&str> {
        self.diagnosis.as_deref()
    }

    /// Calls `monitor` after every cycle. If it breaks, the solve ends with [`Error::Interrupted`], on all ranks.
    pub fn set_monitor(&mut self, monitor: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.monitor = Box::new(monitor);
    }

    /// The response to one source.
    ///
    /// # Errors
    /// If the source does not fit the model, or the solve does not converge even with safer settings.
    pub fn solve(&mut self, source: &Source) -> Result<Wavefield, Error> {
        let rhs = self.load(source)?;
        self.solve_loads(vec![rhs], &[])?.remove(0).converged()
    }

    /// The same, starting from the field of a model near this one, which saves multigrid cycles.
    ///
    /// # Errors
    /// As [`Solver::solve`], or unless both solvers were [sized for](crate::SolverBuilder::sized_for) one model.
    pub fn solve_from(&mut self, source: &Source, start: &Wavefield) -> Result<Wavefield, Error> {
        let rhs = self.load(source)?;
        self.solve_loads(vec![rhs], std::slice::from_ref(start))?.remove(0).converged()
    }

    /// Solves for the wavefield of each shot. `visit` gets the shot's number, its attempt and its data as soon as it is solved,
    /// also if it did not converge. [`Solver::each_response`] can be much quicker.
    ///
    /// # Errors
    /// If a shot does not fit the model, or `visit` fails.
    pub fn each_shot(&mut self, shots: &[Shot], visit: &mut ShotVisitor<'_>) -> Result<(), Error> {
        let mut numbers = 0..;
        self.each_batch(shots, &mut |solver, placed| {
            for ((shot, attempt), number) in placed.iter().zip(solver.solve_placed(&placed, &[])?).zip(&mut numbers) {
                visit(number, &attempt, shot.read(&attempt.field.values))?;
                solver.recycle(attempt.field.values);
            }
            Ok(())
        })
    }

    /// How many sources it solves together.
    pub fn batch(&self) -> usize {
        self.plan.batch
    }

    /// Those that share it.
    pub fn ranks(&self) -> &Ranks {
        self.mesh.ranks()
    }

    /// Its plan, as a job's report shows it.
    pub fn describe(&self) -> serde_json::Value {
        serde_json::json!(self.plan)
    }

    /// What its ranks have sent each other for each grid, finest first, in the cycles since the last call. Each count is that of
    /// the rank with the most. It is empty for a solver on one rank.
    pub fn take_traffic(&self) -> Vec<Traffic> {
        self.mesh.ranks().take_traffic(self.plan.multigrid.as_ref().map_or(0, |multigrid| multigrid.slabs.len()))
    }

    /// The statistics of a solve that ended in this failure. Its time is left at zero.
    pub fn statistics_of(&self, failure: Failure) -> Statistics {
        let Convergence { iterations, residual, .. } = failure.reached;
        Statistics {
            method: self.plan.method(),
            iterations,
            residual,
            seconds: 0.0,
            retries: self.plan.retries as usize,
        }
    }

    /// Checks all shots, and then places and visits them a batch at a time, so that memory does not grow with them.
    pub(crate) fn each_batch(&mut self, shots: &[Shot], visit: &mut BatchVisitor<'_>) -> Result<(), Error> {
        let mesh = self.mesh.clone();
        mesh.check_shots(shots)?;
        let mut placing = mesh.placing(shots).peekable();
        while placing.peek().is_some() {
            let batch = placing.by_ref().take(self.plan.batch).collect::<Result<_, _>>()?;
            visit(self, batch)?;
        }
        Ok(())
    }

    pub(crate) fn solve_placed(&mut self, shots: &[Placed], starts: &[Wavefield]) -> Result<Vec<Attempt>, Error> {
        let load = |shot: &Placed| {
            let mut rhs = self.zeros();
            self.add_load(&mut rhs, &shot.source).map(|()| rhs)
        };
        let loads = shots.iter().map(load).collect::<Result<_, _>>()?;
        self.solve_loads(loads, starts)
    }

    pub(crate) fn displacement_shots(&self, sources: &[Source], receivers: &[impl AsRef<[f64]>]) -> Vec<Shot> {
        self.mesh.setting.model.shots(sources, receivers, Quantity::Displacement)
    }

    /// The right-hand side of a source.
    pub(crate) fn load(&self, source: &Source) -> Result<Field, Error> {
        let mut rhs = self.mesh.held.zeros(Width::Single);
        self.add_load(&mut rhs, &self.mesh.source(source)?)?;
        Ok(rhs)
    }

    fn add_load(&self, rhs: &mut Field, source: &Shaking) -> Result<(), Error> {
        source.points.inject(rhs, C64::ONE);
        for wave in &source.plane_waves {
            let operator = match &self.engine {
                Some(engine) => engine.operator(),
                None => engine_of(&self.mesh, &self.plan)?.operator(),
            };
            rhs.update(1.0, 1.0, &incidence::load(&self.mesh, &*operator, wave)?);
        }
        Ok(())
    }

    /// Keeps a vector of this grid for the next batch.
    pub(crate) fn recycle(&mut self, vector: Field) {
        if self.plan.method() == Method::Direct && self.plan.batch > 1 && self.spares.len() < 2 * self.plan.batch {
            self.spares.push(vector);
        }
    }

    pub(crate) fn zeros(&mut self) -> Field {
        let Some(mut spare) = self.spares.pop() else { return self.mesh.held.zeros(Width::Single) };
        spare.clear();
        spare
    }

    /// The first few may have `starts`.
    pub(crate) fn solve_loads(&mut self, mut rhs: Vec<Field>, starts: &[Wavefield]) -> Result<Vec<Attempt>, Error> {
        let advice = "its field is on another grid; size both solvers for one model";
        require!(starts.iter().all(|start| start.mesh.is_like(&self.mesh)), "start", "{advice}");
        let start = Instant::now();
        rhs.iter_mut().for_each(|rhs| self.mesh.held.fill_halos(RESIDUAL, Width::Single, rhs));
        let mut solutions: Vec<Field> = rhs.iter().map(|_| self.zeros()).collect();
        solutions.iter_mut().zip(starts).for_each(|(x, start)| x.update(0.0, 1.0, &start.values));
        let mut outcomes = self.iterate(&mut solutions, &rhs, Progress::START)?;
        let is_stalled = |outcome: &Outcome| {
            outcome.is_err_and(|failure| matches!(failure.reason, Reason::Stalled | Reason::NotFinite))
        };
        while outcomes.iter().any(is_stalled)
            && let Some(plan) = self.plan.fallback.take()
        {
            // The old set-up must go first: both may not fit.
            (self.plan, self.engine) = (*plan, None);
            for (k, outcome) in outcomes.iter_mut().enumerate().filter(|(_, outcome)| is_stalled(outcome)) {
                let Convergence { iterations, residual, .. } = outcome.unwrap_or_else(|failure| failure.reached);
                // A stall may come close to the tolerance, so a solution that is better than none is kept.
                if residual.is_nan() || residual >= 1.0 {
                    solutions[k].clear();
                }
                let from = Progress { iterations, residual: residual.min(1.0) };
                *outcome = self.iterate(&mut solutions[k..=k], &rhs[k..=k], from)?[0];
            }
        }
        self.diagnosis = None;
        if let Some(k) = outcomes.iter().position(is_stalled) {
            let operator = self.engine()?.0.operator();
            let plan = (&self.plan, &self.options);
            self.diagnosis = Some(stall::diagnosis(&self.mesh, plan, &operator, [&solutions[k], &rhs[k]]).into());
        }
        let method = self.plan.method();
        let seconds = start.elapsed().as_secs_f64() / rhs.len() as f64;
        rhs.into_iter().for_each(|rhs| self.recycle(rhs));
        let attempt = |(values, outcome): (Field, Outcome)| {
            let Convergence { iterations, residual, .. } = outcome.unwrap_or_else(|failure| failure.reached);
            let statistics = Statistics { method, iterations, residual, seconds, retries: self.plan.retries as usize };
            let diagnosis = self.diagnosis.clone().filter(|_| is_stalled(&outcome));
            Attempt {
                field: Wavefield { mesh: self.mesh.clone(), values, statistics },
                failure: outcome.err(),
                diagnosis,
            }
        };
        Ok(solutions.into_iter().zip(outcomes).map(attempt).collect())
    }

    fn iterate(&mut self, solutions: &mut [Field], rhs: &[Field], from: Progress) -> Result<Vec<Outcome>, Error> {
        let spent = from.iterations;
        let last = (self.options.max_iterations / HALVINGS).clamp(LAST_PATIENCE[0], LAST_PATIENCE[1]);
        let patience = if self.plan.fallback.is_some() { PATIENCE_BEFORE_RETRY } else { last };
        let limit = self.options.max_iterations.saturating_sub(spent);
        let stopping = Stopping::at(self.options.tolerance).max_iterations(limit).patience(patience);
        let ranks = self.mesh.ranks().clone();
        let (engine, monitor) = self.engine()?;
        let mut is_stopped = |progress: Progress| ranks.any(Errand::Reduction, monitor(progress).is_break());
        let mut interrupted = is_stopped(from);
        let mut watch = |reached: Convergence| {
            interrupted |= is_stopped(Progress { iterations: spent + reached.iterations, residual: reached.residual });
            if interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcomes = engine.solve(solutions, rhs, stopping, &mut watch);
        if interrupted {
            return Err(Error::Interrupted);
        }
        Ok(outcomes.into_iter().map(|outcome| engine::after(spent, outcome)).collect())
    }

    /// Lets the monitor end work that has no cycles.
    pub(crate) fn report_start(&mut self) -> Result<(), Error> {
        (self.monitor)(Progress::START).continue_value().ok_or(Error::Interrupted)
    }

    pub(crate) fn engine(&mut self) -> Result<(&mut dyn Engine, &mut Monitor), Error> {
        let engine = match self.engine.take() {
            Some(engine) => engine,
            None => engine_of(&self.mesh, &self.plan)?,
        };
        Ok((&mut **self.engine.insert(engine), &mut self.monitor))
    }
}
