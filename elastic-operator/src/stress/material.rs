//! The material factor of an energy term, and its derivatives with respect to the cells around it.

use mac_grid::{Index, Location};
use stencil_core::C64;

use crate::{Cell, Medium};

/// The factor on a fluid's inertia that takes the place of `mu` in the terms `(d_j d_k u_i)^2`.
///
/// In 3D the spread mass `1 - sum_k q_k / 12` vanishes on the checkerboard, and a fluid has no stiffness to make up for it.
/// This adds `sum q_j q_k / 144`, which is of fourth order and keeps the mass positive.
pub(crate) fn fluid_twist(medium: &Medium) -> f64 {
    let middle = |axis: usize| medium.widths(axis)[medium.widths(axis).len() / 2].re;
    if medium.grid().dimension() == 3 { middle(0).min(middle(1)).min(middle(2)).powi(2) / 24.0 } else { 0.0 }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Material {
    /// No material.
    One,
    /// One where the cells around the point are all solid or all fluid, and zero at a contact or the boundary.
    Welded,
    /// The harmonic mean of `mu`: zero next to a fluid or the boundary.
    Shear,
    /// [`Material::Shear`] in a solid, and inside a fluid the stand-in that [`fluid_twist`] describes.
    Twist(f64),
    /// The mean inertia, with vacuum outside the grid.
    Inertia,
    /// The mean inertia where welded.
    WeldedInertia,
    /// `1 / (lambda + mu)`.
    Compliance,
    /// `mu (a + b t)` in a solid cell, with `t = (lambda + mu) / (lambda + 2 mu)`.
    SurfaceShear(f64, f64),
    /// `inertia (a + b t)` in a solid cell.
    SurfaceInertia(f64, f64),
}

impl Material {
    /// The value at point `n` of a location. `partial(place, derivative)` hears how it depends on each cell.
    #[inline(always)]
    pub fn evaluate(self, medium: &Medium, at: Location, n: Index, mut partial: impl FnMut(usize, Cell)) -> C64 {
        let (count, zero) = (at.cell_count(), Cell::default());
        let around = at.cells_around(n).filter_map(|cell| medium.grid().cell(cell)).map(|i| (i, &medium.cells()[i]));
        let solid = || around.clone().filter(|(_, cell)| !cell.is_fluid()).count() == count;
        let welded = || solid() || around.clone().filter(|(_, cell)| cell.is_fluid()).count() == count;
        let (place, own) = (medium.grid().nearest_cell(n), medium.nearest(n));
        match self {
            Self::One => C64::ONE,
            Self::Welded => f64::from(welded()).into(),
            Self::Twist(scale) if !solid() && welded() => {
                let share = |cell: &Cell| scale * cell.inertia.re.max(0.0) / count as f64;
                // The real part has no complex derivative, but this is exact when the density alone changes.
                around
                    .clone()
                    .filter(|(_, cell)| share(cell) > 0.0)
                    .for_each(|(i, cell)| partial(i, Cell { inertia: share(cell) / cell.inertia, ..zero }));
                around.map(|(_, cell)| share(cell)).sum::<f64>().into()
            }
            Self::Shear | Self::Twist(_) if solid() => {
                let mean = count as f64 / around.clone().map(|(_, cell)| cell.shear.inv()).sum::<C64>();
                around.for_each(|(i, cell)| {
                    partial(i, Cell { shear: (mean / cell.shear).powi(2) / count as f64, ..zero })
                });
                mean
            }
            Self::WeldedInertia if !welded() => C64::ZERO,
            Self::Inertia | Self::WeldedInertia => {
                around.clone().for_each(|(i, _)| partial(i, Cell { inertia: (1.0 / count as f64).into(), ..zero }));
                around.map(|(_, cell)| cell.inertia).sum::<C64>() / count as f64
            }
            Self::Compliance => {
                partial(place, Cell { bulk: -own.bulk.inv().powi(2), ..zero });
                own.bulk.inv()
            }
            Self::SurfaceShear(a, b) | Self::SurfaceInertia(a, b) if solid() => {
                let unit = match self {
                    Self::SurfaceShear(..) => Cell { shear: C64::ONE, ..zero },
                    _ => Cell { inertia: C64::ONE, ..zero },
                };
                let (base, inverse) = (unit.dot(own), (own.bulk + own.shear).inv());
                let (factor, slope) = (a + b * own.bulk * inverse, Cell { shear: -own.bulk, bulk: own.shear, ..zero });
                partial(place, unit * factor + slope * (base * b * inverse * inverse));
                base * factor
            }
            Self::Shear | Self::Twist(_) | Self::SurfaceShear(..) | Self::SurfaceInertia(..) => C64::ZERO,
        }
    }
}
