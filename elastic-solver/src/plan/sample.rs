//! What the planner knows of a mesh.

use std::collections::BTreeSet;

use elastic_operator::{Cell, Contrast, Rock};
use mac_grid::{Index, Z};
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use stencil_core::C64;

use super::{FLAT, Shift, slowest_wave};
use crate::mesh::{Mesh, MeshBlock};

/// The cells that are sampled.
const CELLS: usize = 2000;
/// The same for each block's columns.
const COLUMNS: usize = 128;
/// With under this share of tabulated columns, the true operator is about as cheap as an isotropic one.
const FEW_TABULATED: f64 = 0.5;
/// Rock whose [`slowest_wave`] has less than this share of its shear modulus is as hard to smooth as a fluid.
const SLOWED: f64 = 0.5;
/// Resampling makes isotropic rock anisotropic. In 3D the preconditioner ignores that if on average no stiffness changes
/// by more than this share of the shear modulus. 2D models are more wavelengths across, and it costs them a fifth more cycles.
const IGNORED_ANISOTROPY: f64 = 0.1;

#[derive(Deserialize, Serialize)]
pub(super) struct Sample {
    dimension: usize,
    /// The [`slowest_wave`] in a sample of the cells, which is as even as if all had the top block's columns.
    #[serde(serialize_with = "write_cells", deserialize_with = "read_cells")]
    pub cells: Vec<Cell>,
    /// The mean shift that the second grid needs, over its scale: near 1 in a uniform medium at ten points a wavelength,
    /// and near 0 if only a thin layer is that slow.
    pub slowness: f64,
    /// The grids after the finest that merge only the cells' short sides.
    pub semi_coarsenings: usize,
    /// The columns in which a sea bed has a step.
    pub staircase_columns: usize,
    /// The upright faces on the walls of voids.
    pub wall_faces: usize,
    /// The share of the cells that lie under a contact which gets its own terms.
    pub contacts: f64,
    /// The share that sloping rows make flat.
    pub flat: f64,
    /// The share in columns that have a sloping or an anisotropic cell, and so store a coefficient for each term.
    pub tabulated: f64,
    pub has_fluid: bool,
    /// Whether soft ground lies beside far stiffer ground.
    pub contrasts: bool,
    /// Whether the model's rock is anisotropic.
    pub anisotropic: bool,
    /// Whether some of it has S waves that are far slower between its axes than along them.
    pub slowed: bool,
    /// Whether only resampling made the cells anisotropic, and so little that the preconditioner can ignore it.
    pub is_nearly_isotropic: bool,
}

fn write_cells<S: Serializer>(cells: &[Cell], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(cells.iter().map(|cell| [cell.shear, cell.bulk, cell.inertia].map(|own| [own.re, own.im])))
}

fn read_cells<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Cell>, D::Error> {
    let cell = |parts: [[f64; 2]; 3]| {
        let [shear, bulk, inertia] = parts.map(|[re, im]| C64::new(re, im));
        Cell { shear, bulk, inertia }
    };
    Ok(Vec::deserialize(from)?.into_iter().map(cell).collect())
}

/// One cell of the sample.
struct Pick<'a> {
    block: &'a MeshBlock,
    cell: Index,
    rock: Rock,
}

/// The top block's columns that one of a block's lies under.
fn columns_in_one(block: &MeshBlock) -> f64 {
    f64::from(1 << (block.number * (block.grid().dimension() - 1)))
}

/// The sample number `k`, from 0 to 1. Multiples of the golden ratio spread evenly, whatever the grid's shape.
fn evenly(k: usize) -> f64 {
    (k as f64 * 0.618_033_988_749_895).fract()
}

/// The share of a block's columns that are [tabulated](Sample::tabulated).
fn tabulated_share(block: &MeshBlock) -> f64 {
    let is_tabulated = |&k: &usize| {
        let [x, y, _] = block.grid().cell_at((evenly(k) * block.grid().cell_count() as f64) as usize);
        (0..block.grid().cells()[Z] as isize).any(|z| block.rock([x, y, z]).is_anisotropic())
    };
    match block.geometry.rows.level {
        false => 1.0,
        true if block.is_isotropic() => 0.0,
        true => (0..COLUMNS).into_par_iter().filter(is_tabulated).count() as f64 / COLUMNS as f64,
    }
}

fn picks(mesh: &Mesh) -> Vec<Pick<'_>> {
    let volume = |block: &MeshBlock| block.grid().cell_count() as f64 * columns_in_one(block);
    let whole: f64 = mesh.blocks.iter().map(volume).sum();
    let pick = |k: usize| {
        let mut along = evenly(k) * whole;
        let mut block = mesh.top();
        while along >= volume(block) {
            along -= volume(block);
            block = &mesh.blocks[block.number + 1];
        }
        let cell = block.grid().cell_at((along / columns_in_one(block)) as usize);
        let mut rock = block.rock(cell);
        // A void's short waves are too damped to need a shift.
        if block.is_void(cell) {
            let [mass, stiffness] = block.kept_shares(cell);
            rock.inertia *= stiffness / mass;
        }
        Pick { block, cell, rock }
    };
    (0..CELLS).map(pick).collect()
}

impl Sample {
    pub fn new(mesh: &Mesh) -> Self {
        let model = &mesh.setting.model;
        let picks = picks(mesh);
        let dimension = model.grid().dimension();
        let cells: Vec<Cell> = picks.iter().map(|pick| slowest_wave(&pick.rock, dimension)).collect();
        let mean = |value: &dyn Fn(&Pick<'_>) -> f64| {
            let weight = |pick: &Pick<'_>| columns_in_one(pick.block).recip();
            picks.iter().map(|pick| weight(pick) * value(pick)).sum::<f64>() / picks.iter().map(weight).sum::<f64>()
        };
        let is_contact = |&Pick { block, cell: [x, y, z], ref rock }: &Pick<'_>| {
            z > 0 && Contrast::CORRECTED.strength([&block.rock([x, y, z - 1]), rock]) > 0.0
        };
        let is_slowed = |(pick, slowest): (&Pick<'_>, &Cell)| slowest.shear.re < SLOWED * pick.rock.shear[1].re;
        let size = |block: &MeshBlock| block.grid().layout().size() as f64;
        let tabulated = mesh.blocks.iter().map(|block| size(block) * tabulated_share(block)).sum::<f64>()
            / mesh.blocks.iter().map(size).sum::<f64>();
        let only_resampled = model.is_isotropic() && mesh.top().geometry.rows.level;
        // A scale this small keeps the shift below its cap.
        let small = Shift::Local { floor: 0.0, scale: 0.1, deep: 0.0 };
        let semi_coarsenings = super::coarsening::semi_coarsenings(mesh);
        let (of_water, of_voids) = mesh.top().steps();
        Self {
            dimension,
            semi_coarsenings,
            slowness: mean_of(&cells, |cell| small.at([1 + semi_coarsenings, 1], cell)) / 0.1,
            staircase_columns: of_water.iter().map(|&[_, [x, y, _]]| [x, y]).collect::<BTreeSet<_>>().len(),
            wall_faces: of_voids.len(),
            contacts: mean(&|pick| is_contact(pick).into()),
            flat: mean(&|pick| (pick.block.geometry.shape(pick.cell).stretch < FLAT).into()),
            tabulated,
            has_fluid: mesh.setting.has_fluid,
            contrasts: mesh.has_strong_contrasts(),
            anisotropic: !model.is_isotropic(),
            slowed: picks.iter().zip(&cells).any(is_slowed),
            is_nearly_isotropic: only_resampled
                && dimension == 3
                && mean(&|pick| pick.rock.anisotropy()) < IGNORED_ANISOTROPY,
            cells,
        }
    }

    /// Whether it has no fluid, no soft ground beside stiff, and no slowed S waves.
    pub fn is_plain_rock(&self) -> bool {
        !(self.has_fluid || self.slowed || self.contrasts)
    }

    /// The same in 3D.
    pub fn is_rock_3d(&self) -> bool {
        self.dimension == 3 && self.is_plain_rock()
    }

    /// Whether the true operator is about as quick as an isotropic one.
    pub fn is_mostly_isotropic(&self) -> bool {
        self.tabulated < FEW_TABULATED
    }

    pub fn mean(&self, value: impl Fn(&Cell) -> f64) -> f64 {
        mean_of(&self.cells, value)
    }
}

fn mean_of(cells: &[Cell], value: impl Fn(&Cell) -> f64) -> f64 {
    cells.iter().map(value).sum::<f64>() / cells.len() as f64
}
