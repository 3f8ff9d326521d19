//! The material factor of an energy term, and its derivatives with respect to the cells around it.

use mac_grid::{Index, Location};
use stencil_core::C64;

use crate::{Cell, Medium};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Material {
    /// No material.
    One,
    /// One where the cells around the point are all solid or all fluid, and zero at a contact or the boundary.
    Welded,
    /// The harmonic mean of `mu`: zero next to a fluid or the boundary.
    Shear,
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
            Self::Shear if solid() => {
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
            Self::Shear | Self::SurfaceShear(..) | Self::SurfaceInertia(..) => C64::ZERO,
        }
    }
}
