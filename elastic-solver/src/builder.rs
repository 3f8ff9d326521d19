//! The settings of a solver, and the way from them to its mesh and its plan.

use crate::checks::require;
use crate::memory::budget;
use crate::mesh::{Choices, Frequency, Mesh, Setting};
use crate::plan::{Demand, FEWEST_BUNDLED, Plan, Room, Workload};
use crate::{AnySwaps, Error, Forecast, Hertz, Method, Model, Options, Ranks, Reciprocal, Shot, Solver, Top, Waves};

/// The settings of a [`Solver`], from [`Solver::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SolverBuilder {
    pub(crate) model: Model,
    pub(crate) frequency: Frequency,
    pub(crate) top: Top,
    pub(crate) options: Options,
    demand: Demand,
    swaps: Option<AnySwaps>,
    sized_for: Option<Model>,
    pub(crate) choices: Choices,
    /// That of the forecast which it follows.
    pub(crate) workload: Workload,
    /// The bytes of observed data, if it will give gradients.
    pub(crate) gradient: Option<f64>,
    /// Whether ranks that share it may hold only their own parts of the model.
    pub(crate) in_parts: bool,
    /// Whether its wavefields will give the displacements of all cells.
    pub(crate) gives_displacements: bool,
    ranks: Ranks,
    /// Those that a forecast may choose from.
    ranks_at_hand: usize,
    /// The bytes on each, if they were found elsewhere.
    memory: Option<f64>,
}

impl Solver {
    /// Starts from the default settings.
    pub fn builder(model: &Model, frequency: Hertz) -> SolverBuilder {
        let frequency = Frequency::real(frequency.0);
        SolverBuilder {
            model: model.clone(),
            frequency,
            top: Top::Free,
            options: Options::default(),
            demand: Demand { solves: 1, is_data_only: false },
            swaps: None,
            sized_for: None,
            workload: Workload::default(),
            gradient: None,
            in_parts: false,
            gives_displacements: false,
            ranks: Ranks::default(),
            ranks_at_hand: 1,
            memory: None,
            choices: Choices::default(),
        }
    }
}

impl SolverBuilder {
    /// Sets the top boundary, which is free by default.
    pub fn top(self, top: Top) -> Self {
        Self { top, ..self }
    }

    /// Replaces all solver options.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Sets [`Options::tolerance`].
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = tolerance;
        self
    }

    /// Sets [`Options::method`].
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// Sets [`Options::points_per_wavelength`].
    pub fn points_per_wavelength(mut self, points: f64) -> Self {
        self.options.points_per_wavelength = Some(points);
        self
    }

    /// Solves at the complex frequency `omega - i decay`, which is the transform of traces multiplied by
    /// `exp(-decay t)`. `decay` is in 1/s.
    pub fn decay(mut self, decay: f64) -> Self {
        self.frequency.decay = decay;
        self
    }

    /// Says how many solves will share the set-up, in place of one. More of them pay for a costlier set-up.
    pub fn expected_solves(self, sources: usize) -> Self {
        Self { demand: Demand { solves: sources.max(1), is_data_only: false }, ..self }
    }

    /// Says instead that it will [record](Solver::record) these shots, and so needs no wavefields. It then plans for solves from
    /// the receivers if those are fewer, and may factorise in double precision, to [prune](Solver::each_response) its
    /// substitutions. Set the options first.
    pub fn expected_data(self, shots: &[Shot]) -> Self {
        let solves = Reciprocal::solves(shots, &self.options).unwrap_or(shots.len());
        let is_data_only = !shots.iter().any(|shot| shot.source.has_plane_wave());
        Self { demand: Demand { solves: solves.max(1), is_data_only }, ..self }
    }

    /// Solves by multigrid with these pieces, in their precision. A solve that stalls with them is not retried.
    pub fn swaps(self, swaps: impl Into<AnySwaps>) -> Self {
        Self { swaps: Some(swaps.into()), ..self }
    }

    /// The same as [`SolverBuilder::swaps`].
    pub fn hierarchy(self, swaps: impl Into<AnySwaps>) -> Self {
        self.swaps(swaps)
    }

    /// Sizes the grid and the absorbing layers for `reference`, and not for the model itself.
    ///
    /// Both change in whole cells, so data jump as a model changes. With one reference for all the models of an
    /// inversion they are smooth, and the gradient is exact. It must have the same grid, ground and fluid cells.
    pub fn sized_for(self, reference: &Model) -> Self {
        Self { sized_for: Some(reference.clone()), ..self }
    }

    /// Replaces the frequency and the decay, and may name another frequency to size the grid for.
    pub fn frequency(self, frequency: Frequency) -> Self {
        Self { frequency, ..self }
    }

    /// Saves deciding again what a forecast of these very settings did, and keeps to the memory that it counted.
    pub fn following(self, forecast: &Forecast) -> Self {
        Self { choices: forecast.choices.clone(), workload: forecast.workload, memory: Some(forecast.budget), ..self }
    }

    /// Shares each solve among all these `ranks`, by multigrid on a slab of the grid for each. All must build the same solver,
    /// and make the same calls on it and on its wavefields, in the same order.
    ///
    /// All get the same data, statistics and errors. Arrays of the model's size, which are gradients and a wavefield's
    /// displacements, go to the first rank, and are empty on the others.
    pub fn across(self, ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..self }
    }

    /// Lets a [forecast](Self::forecast) share a solve among as many as so many ranks, where one cannot hold it or
    /// [`Options::ranks`] asks for more.
    pub fn ranks_at_hand(self, count: usize) -> Self {
        Self { ranks_at_hand: count.max(1), ..self }
    }

    /// Plans on so many bytes, such as the least that any rank has.
    #[doc(hidden)]
    pub fn within_bytes(self, bytes: f64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Says that the model is [shared](Model::shared), and that the solver will [follow](Self::following) a forecast and solve only
    /// its shots. Each of the ranks that share it then reads and resamples only its own part of the model.
    #[doc(hidden)]
    pub fn in_parts(self) -> Self {
        Self { in_parts: true, ..self }
    }

    /// Lets a forecast count the memory of a [displacement](crate::Wavefield::displacement), which the first rank gets whole.
    #[doc(hidden)]
    pub fn for_displacements(self) -> Self {
        Self { gives_displacements: true, ..self }
    }

    /// Lets a forecast count the memory of gradients, and so many `bytes` of observed data.
    pub fn for_gradients(self, bytes: f64) -> Self {
        Self { gradient: Some(bytes), ..self }
    }

    /// The model that it will solve.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Its options so far.
    pub fn settings(&self) -> &Options {
        &self.options
    }

    /// What a forecast may use.
    pub(crate) fn room(&self) -> Room {
        let ranks = match (self.ranks.size(), self.options.ranks) {
            (1, None) => [1, self.ranks_at_hand],
            (1, Some(asked)) => [asked.min(self.ranks_at_hand); 2],
            (given, _) => [given; 2],
        };
        Room { ranks, bytes: self.memory.unwrap_or_else(|| budget(&self.options)) }
    }

    /// Whether it holds only a part of the model, and plans from what a forecast found in the whole.
    fn holds_a_part(&self) -> bool {
        self.ranks.size() > 1 && self.workload.is_in_parts
    }

    /// For its very ranks. If it holds only a part of the model, the mesh is not filled.
    pub(crate) fn plan(&self) -> Result<(Mesh, Plan), Error> {
        let count = self.ranks.size();
        let room = Room { ranks: [count; 2], bytes: self.ranks.least(self.room().bytes) };
        let mesh = if self.holds_a_part() { self.empty_mesh() } else { self.mesh() };
        let planned = mesh.and_then(|mesh| Ok((self.plan_for(&mesh, self.workload, room)?, mesh)));
        let (plan, mesh) = self.ranks.agree(planned)?;
        require!(
            plan.ranks() == count,
            "ranks",
            "{count} cannot share this solve, but only {}. Each needs four columns along x, and factors, SH waves, the lexicographic \
             order and swaps take one",
            plan.ranks()
        );
        // Ranks that planned differently would wait for each other for ever.
        let outline = plan.outline();
        let is_alike = self.ranks.decided(|| Ok(outline.clone()))? == outline;
        let problem = "they do not plan alike; give all the same model and settings, and the same release";
        self.ranks.agree(is_alike.then_some(()).ok_or_else(|| Error::input("ranks", problem)))?;
        Ok((mesh, plan))
    }

    pub(crate) fn mesh(&self) -> Result<Mesh, Error> {
        let mut mesh = self.empty_mesh()?;
        mesh.fill(None);
        Ok(mesh)
    }

    fn empty_mesh(&self) -> Result<Mesh, Error> {
        self.options.validate()?;
        // A caller's pieces know only one grid, and so does the scheme for SH waves.
        let is_sh = self.model.waves() == Waves::Sh;
        require!(!is_sh || self.swaps.is_none(), "swaps", "SH waves are factorised, and have no multigrid to swap in");
        let options = Options { blocks: self.options.blocks && self.swaps.is_none() && !is_sh, ..self.options.clone() };
        let setting = Setting::new(self.sized_for.as_ref().unwrap_or(&self.model), self.frequency, self.top, &options)?;
        let ranks = self.ranks.size().max(self.room().ranks[1]);
        let mut mesh = Mesh::new(Setting { ranks, ..setting }, self.choices.clone())?;
        if self.sized_for.is_some() {
            mesh = mesh.holding(&self.model)?;
        }
        Ok(mesh)
    }

    pub(crate) fn plan_for(&self, mesh: &Mesh, workload: Workload, room: Room) -> Result<Plan, Error> {
        Ok(match &self.swaps {
            None => Plan::choose(mesh, &self.options, self.demand, workload, room)?,
            Some(own) => {
                // A caller's pieces act on single fields.
                let options = Options { method: Method::Multigrid, precision: own.precision(), ..self.options.clone() };
                let demand = Demand { solves: self.demand.solves.min(FEWEST_BUNDLED - 1), ..self.demand };
                let room = Room { ranks: [1; 2], ..room };
                Plan {
                    swaps: Some(own.clone()),
                    fallback: None,
                    ..Plan::choose(mesh, &options, demand, workload, room)?
                }
            }
        })
    }

    /// Discretises the model and sets up the preconditioner or the factors.
    ///
    /// # Errors
    /// If an option is out of range, the grid has under four points a wavelength, or memory would not suffice.
    pub fn build(self) -> Result<Solver, Error> {
        self.build_after(0)
    }

    /// Starts where an earlier run got to after `retries` stalls.
    #[doc(hidden)]
    pub fn build_after(mut self, retries: u64) -> Result<Solver, Error> {
        if self.holds_a_part() {
            // The next solver's slabs may lie elsewhere, so this one's cells must go with it.
            (self.model, self.sized_for) = (self.model.unread(), self.sized_for.as_ref().map(Model::unread));
        }
        let (mesh, mut plan) = self.plan()?;
        while let Some(safer) = plan.fallback.take_if(|safer| safer.retries <= retries) {
            plan = *safer;
        }
        let mut mesh = match plan.multigrid.as_ref().and_then(|multigrid| multigrid.slabs.first()) {
            Some(slabs) => mesh.cut(&self.ranks, slabs),
            None => mesh,
        };
        if self.holds_a_part() {
            mesh.fill(Some(mesh.reach()));
        }
        Solver::new(mesh, plan, self.options)
    }
}
