//! What the planner knows of a mesh.

use elastic_operator::{Cell, Contrast, Rock};
use mac_grid::Index;
use rayon::prelude::*;

use super::{FLAT, Shift, slowest_wave};
use crate::mesh::Mesh;

/// The cells that are sampled.
const CELLS: usize = 2000;
/// Rock whose [`slowest_wave`] has less than this share of its shear modulus is as hard to smooth as a fluid.
const SLOWED: f64 = 0.5;
/// Resampling makes isotropic rock anisotropic. In 3D the preconditioner ignores that if on average no stiffness changes
/// by more than this share of the shear modulus. 2D models are more wavelengths across, and it costs them a fifth more cycles.
const IGNORED_ANISOTROPY: f64 = 0.1;

pub(super) struct Sample {
    /// The [`slowest_wave`] in an even sample of the cells.
    pub cells: Vec<Cell>,
    /// The mean shift that the second grid needs, over its scale: near 1 in a uniform medium at ten points a wavelength,
    /// and near 0 if only a thin layer is that slow.
    pub slowness: f64,
    /// The grids after the finest that merge only the cells' short sides.
    pub semi_coarsenings: usize,
    /// The columns in which a sea bed has a step.
    pub staircase_columns: usize,
    /// The share of the cells that lie under a contact which gets its own terms.
    pub contacts: f64,
    /// The share that sloping rows make flat.
    pub flat: f64,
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

impl Sample {
    pub fn new(mesh: &Mesh) -> Self {
        let dimension = mesh.grid.dimension();
        // Multiples of the golden ratio spread evenly, whatever the grid's shape.
        let golden = |k: usize| ((k as f64 * 0.618_033_988_749_895).fract() * mesh.grid.cell_count() as f64) as usize;
        let rocks: Vec<(Index, Rock)> =
            (0..CELLS).map(|k| mesh.grid.cell_at(golden(k))).map(|n| (n, mesh.rock(n))).collect();
        let cells: Vec<Cell> = rocks.iter().map(|(_, rock)| slowest_wave(rock, dimension)).collect();
        let mean = |value: &dyn Fn(Index, &Rock) -> f64| {
            rocks.iter().map(|(n, rock)| value(*n, rock)).sum::<f64>() / CELLS as f64
        };
        let is_contact = |[x, y, z]: Index, rock: &Rock| {
            z > 0 && Contrast::CORRECTED.strength([&mesh.rock([x, y, z - 1]), rock]) > 0.0
        };
        let is_slowed = |((_, rock), slowest): (&(Index, Rock), &Cell)| slowest.shear.re < SLOWED * rock.shear[1].re;
        let only_resampled = mesh.model.is_isotropic() && !mesh.is_isotropic() && mesh.rows.level;
        // A scale this small keeps the shift below its cap.
        let small = Shift::Local { floor: 0.0, scale: 0.1, deep: 0.0 };
        let semi_coarsenings = super::coarsening::semi_coarsenings(mesh);
        Self {
            semi_coarsenings,
            slowness: mean_of(&cells, |cell| small.at([1 + semi_coarsenings, 1], cell)) / 0.1,
            staircase_columns: staircase_columns(mesh),
            contacts: mean(&|n, rock| is_contact(n, rock).into()),
            flat: mean(&|n, _| (mesh.shape(n).stretch < FLAT).into()),
            has_fluid: mesh.has_fluid,
            contrasts: mesh.has_strong_contrasts(),
            anisotropic: !mesh.model.is_isotropic(),
            slowed: rocks.iter().zip(&cells).any(is_slowed),
            is_nearly_isotropic: only_resampled
                && dimension == 3
                && mean(&|_, rock| rock.anisotropy()) < IGNORED_ANISOTROPY,
            cells,
        }
    }

    pub fn mean(&self, value: impl Fn(&Cell) -> f64) -> f64 {
        mean_of(&self.cells, value)
    }
}

fn mean_of(cells: &[Cell], value: impl Fn(&Cell) -> f64) -> f64 {
    cells.iter().map(value).sum::<f64>() / cells.len() as f64
}

/// The columns of cells in which a sea bed steps up or down from the last one.
fn staircase_columns(mesh: &Mesh) -> usize {
    let [nx, ny, nz] = mesh.grid.cells().map(|n| n as isize);
    let steps = |x: isize, y: isize, z| {
        [[(x - 1).max(0), y, z], [x, (y - 1).max(0), z]]
            .iter()
            .any(|&last| mesh.is_fluid(last) != mesh.is_fluid([x, y, z]))
    };
    (0..nx * ny).into_par_iter().filter(|k| mesh.has_fluid && (0..nz).any(|z| steps(k / ny, k % ny, z))).count()
}
