//! Derivatives at the ground, where no traction acts.
//!
//! The first row's unknowns differ from the true field by a thin layer of second order, so their derivative with depth is
//! of first order only. The derivatives along the ground are accurate, and the free surface gives the rest from them.

use elastic_operator::{Dual, Number, Rock};
use mac_grid::{X, Y, Z};

use super::{Place, Probe, Reader};
use crate::Waves;

/// The first row's weight in a derivative falls about as the square of the way that is left to this depth, and so does its error.
const FADING_ROWS: f64 = 1.5;

/// The derivative with depth of the displacement along `axis`, for a unit derivative of that along `moved` in the
/// direction `along` of ground that has these `slopes`.
///
/// With `n = (-slopes, 1)`, `q` the derivative with depth and `T_l` that along the ground, the gradient is
/// `T_l u_k + n_l q_k`. So `C_ijkl n_j n_l q_k = -C_ijkl n_j T_l u_k`, which Cramer's rule solves.
fn free_derivative(
    rock: &Rock<Dual>,
    dimension: usize,
    slopes: [f64; 2],
    axis: usize,
    [moved, along]: [usize; 2],
) -> Dual {
    let normal = [-slopes[X], -slopes[Y], 1.0];
    let sum = |term: &dyn Fn(usize) -> Dual| (0..3).fold(Dual::default(), |sum, j| sum + term(j) * normal[j]);
    let traction = |k: usize, l: usize| [X, Y, Z].map(|i| sum(&|j| rock.stiffness([i, j, k, l])));
    let mut columns = [X, Y, Z].map(|k| [X, Y, Z].map(|i| sum(&|l| traction(k, l)[i])));
    if dimension == 2 {
        columns[Y] = [0.0, 1.0, 0.0].map(Dual::real);
    }
    let determinant = |[a, b, c]: [[Dual; 3]; 3]| {
        let term = |i: usize| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3]);
        term(0) + term(1) + term(2)
    };
    let whole = determinant(columns);
    columns[axis] = traction(moved, along);
    -determinant(columns) * whole.recip()
}

impl Reader<'_> {
    /// Reads the derivative of a component with depth, per metre.
    pub(super) fn depth_derivative(&self, component: usize, place: &Place) -> Probe {
        let own = self.unknown(component, place, Some(Z));
        let is_free = self.own.has_free_surface()
            && self.own.waves() != Waves::Sh
            && !place.fluid
            && !self.own.is_fluid([place.home[X], place.home[Y], 0]);
        let share = (1.0 - place.position[Z] / FADING_ROWS).max(0.0).powi(2);
        if !is_free || share == 0.0 {
            return own;
        }
        let ground = Place {
            position: [place.position[X], place.position[Y], 0.0],
            home: [place.home[X], place.home[Y], 0],
            ..*place
        };
        let axes = self.own.grid().axes();
        let slopes = self.own.geometry.shape(ground.home).slopes;
        let mut parts = own.0;
        parts.extend(self.unknown(component, &ground, Some(Z)).times((-share).into(), None));
        for (moved, &along) in (0..axes.len()).flat_map(|c| axes[..axes.len() - 1].iter().map(move |along| (c, along)))
        {
            let scale = share / self.own.geometry.spacing[along];
            let (factor, gradient) = self.of_rock(ground.home, &|rock| {
                free_derivative(rock, axes.len(), slopes, axes[component], [axes[moved], along]) * scale
            });
            if factor != 0.0.into() || gradient.is_some_and(|own| own.gradient != Rock::default()) {
                parts.extend(self.unknown(moved, &ground, Some(along)).times(factor, gradient));
            }
        }
        Probe(parts)
    }
}
