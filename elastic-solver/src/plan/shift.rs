//! The damping that the shifted Laplacian adds in the preconditioner.

use elastic_operator::{Cell, Rock};
use serde::Serialize;

use crate::model::{christoffel, symmetry_planes};

/// A local shift is given for a coarse grid with this many points a wavelength.
const REFERENCE_POINTS: f64 = 2.5;
/// With more points than this, a coarse grid is accurate enough without a shift.
const UNSHIFTED_POINTS: f64 = 4.9;
const GREATEST_SHIFT: f64 = 0.6;

/// The shift `alpha`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Shift {
    /// The same everywhere.
    Uniform(f64),
    /// It follows the phase error of the next coarser grid, which grows as `(k H)^4`, and is nowhere below `floor`.
    /// Where that grid has [`REFERENCE_POINTS`] it adds `scale`, or from the fourth grid on `deep`.
    /// Real models are slow only in a thin layer, and elsewhere a shift would only spoil the preconditioner.
    Local { floor: f64, scale: f64, deep: f64 },
}

impl Shift {
    /// For the grid number `depth`, from 0, of this [`rank`](super::LevelPlan::rank), and the correction from the next one.
    #[inline]
    pub fn at(self, [depth, rank]: [usize; 2], cell: &Cell) -> f64 {
        match self {
            Self::Uniform(alpha) => alpha,
            Self::Local { floor, scale, deep } => {
                let scale = if rank < 2 { scale } else { deep };
                let points = std::f64::consts::TAU / (cell.wavenumber() * f64::from(2 << depth));
                let phase_error = if points > UNSHIFTED_POINTS { 0.0 } else { (REFERENCE_POINTS / points).powi(4) };
                floor + (scale * phase_error).min(GREATEST_SHIFT)
            }
        }
    }
}

/// The isotropic cell that needs the shift that a rock does.
///
/// Where delta is over epsilon, the slowest S wave runs between two axes. Its modulus is a small difference of large ones,
/// so a coarse grid errs more than its speed alone says: as if it were slower again by half that ratio.
pub(crate) fn slowest_wave(rock: &Rock, dimension: usize) -> Cell {
    let cell = rock.vertical();
    let real = rock.map(|member| member.re);
    let planes = symmetry_planes(dimension).filter(|_| !cell.is_fluid());
    let ratio = planes.map(|plane| christoffel(&real, plane, 0.5)[0] / cell.shear.re).fold(1.0, f64::min);
    Cell { shear: cell.shear * ratio.max(0.01).powf(1.5), ..cell }
}
