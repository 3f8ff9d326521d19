//! What a solver would do, found without building it.

use mac_grid::{X, Y, Z};
use serde::{Deserialize, Serialize};

use crate::mesh::{Choices, Findings, MeshBlock};
use crate::plan::Workload;
use crate::{Error, Method, Ranks, Shot, SolverBuilder};

/// A range of depths in which the grid's columns have one width.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GridBlock {
    /// The z of its top in metres, under the model's middle.
    pub top: f64,
    /// The width of its columns along each horizontal axis, in metres.
    pub width: Vec<f64>,
    /// Its cells along each axis, with the absorbing layers.
    pub padded_shape: Vec<usize>,
}

impl GridBlock {
    fn new(MeshBlock { geometry, setting, .. }: &MeshBlock) -> Self {
        let model = setting.model.grid();
        let horizontal = setting.dimension() - 1;
        let middle = geometry.rows.at([X, Y].map(|axis| model.length(axis) / 2.0));
        Self {
            top: model.origin[Z] + geometry.rows.depth(geometry.span.start as f64, middle),
            width: geometry.spacing[..horizontal].to_vec(),
            padded_shape: [&geometry.grid.cells()[..horizontal], &[geometry.own_rows() as usize]].concat(),
        }
    }
}

/// What solving one frequency will take.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// In Hz.
    pub frequency: f64,
    /// Cells in the shortest wavelength.
    pub points_per_wavelength: f64,
    /// Cells along each axis, with the absorbing layers: the top block's columns, and the rows of all blocks.
    pub padded_shape: Vec<usize>,
    /// The size of a cell in the top block, in metres.
    pub spacing: Vec<f64>,
    /// The blocks of the grid, top first.
    pub blocks: Vec<GridBlock>,
    /// The solver chosen.
    pub method: Method,
    /// Its settings, and why they were chosen.
    pub reason: String,
    /// An estimate of the peak memory, with the receivers', and also if a solve is retried. If ranks share the solve, it is that of
    /// the one that needs the most.
    pub memory_bytes: u64,
    /// The ranks that share each solve.
    pub ranks: usize,
    /// The same estimate for each of them.
    pub rank_memory_bytes: Vec<u64>,
    /// The relative error that the grid would give the data if the ground under the survey were level layers. It leaves
    /// out what slopes and edges add, and offsets under one wavelength or over twelve. Absent for the paper's scheme, and
    /// for rock whose waves run backwards, or a source and receivers that all lie in water.
    pub estimated_error: Option<f64>,
    /// The predicted time of the set-up and of one solve. Only ratios of them mean much.
    #[serde(skip)]
    pub cost: [f64; 2],
    /// The doubts that depend on the frequency.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// That of an estimated error over 5 %.
    #[serde(skip)]
    pub error_warning: Option<String>,
    /// Those about the ground, which every frequency has.
    #[serde(skip)]
    pub ground_warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) choices: Choices,
    #[serde(skip)]
    pub(crate) workload: Workload,
    /// The bytes that it was planned within.
    #[serde(skip)]
    pub(crate) budget: f64,
}

impl Forecast {
    /// Those that the first rank makes, on all. Only the first has their warnings.
    #[doc(hidden)]
    pub fn shared(ranks: &Ranks, make: impl FnOnce() -> Result<Vec<Self>, Error>) -> Result<Vec<Self>, Error> {
        let whole = |mut own: Self| ((own.cost, std::mem::take(&mut own.choices), own.workload, own.budget), own);
        let all: Vec<_> = ranks.decided(|| Ok(make()?.into_iter().map(whole).collect()))?;
        Ok(all
            .into_iter()
            .map(|((cost, choices, workload, budget), own)| Self { cost, choices, workload, budget, ..own })
            .collect())
    }
}

impl SolverBuilder {
    /// Plans the solver, and checks these shots against its grid.
    ///
    /// # Errors
    /// As [`SolverBuilder::build`], or if a point does not fit the model.
    pub fn forecast(&self, shots: &[Shot]) -> Result<Forecast, Error> {
        let mut mesh = self.mesh()?;
        mesh.check_shots(shots)?;
        let workload = Workload::new(&mesh, shots, self);
        let room = self.room();
        let plan = self.plan_for(&mesh, workload, room)?;
        let estimated_error = mesh.estimated_error(shots);
        if plan.ranks() == 1 {
            // They would add up over thousands of frequencies.
            mesh.choices.findings = Findings::default();
        }
        let has_plane_waves = shots.iter().any(|shot| shot.source.has_plane_wave());
        let bedrock_warning = has_plane_waves.then(|| self.model.bedrock_warning()).flatten();
        Ok(Forecast {
            frequency: mesh.setting.frequency.hertz,
            points_per_wavelength: mesh.points_per_wavelength(mesh.setting.frequency.hertz),
            padded_shape: mesh.padded_shape(),
            spacing: self.model.grid().contract(mesh.top().geometry.spacing),
            blocks: mesh.blocks.iter().map(GridBlock::new).collect(),
            method: plan.method(),
            memory_bytes: plan.rank_bytes.iter().copied().fold(0.0, f64::max) as u64,
            ranks: plan.ranks(),
            rank_memory_bytes: plan.rank_bytes.iter().map(|&bytes| bytes as u64).collect(),
            estimated_error,
            cost: plan.seconds,
            reason: plan.reason,
            warnings: mesh.frequency_warnings(),
            error_warning: mesh.error_warning(estimated_error),
            ground_warnings: mesh.ground_warnings().into_iter().chain(bedrock_warning).collect(),
            choices: mesh.choices,
            workload,
            budget: room.bytes,
        })
    }
}
