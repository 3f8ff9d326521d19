//! The definition of the paper's scheme, row by row (its equation 3.12, with signs that make the Schur complement
//! `A + Div' (lambda + mu) Div_beta`).
//!
//! Tangential displacements are zero just outside the grid, and an average takes its centre for a missing neighbour.

use mac_grid::{Grid, Index, Location, step};
use stencil_core::{C64, Vector};

use crate::Medium;

/// The scheme's constants.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub grid: Grid,
    pub spacing: [f64; 3],
    pub beta: f64,
    pub mass_beta: f64,
}

/// The averaged materials.
pub(crate) trait Materials {
    fn shear(&self, at: Location, n: Index) -> C64;
    fn inertia(&self, component: usize, n: Index) -> C64;
    fn compliance(&self, n: Index) -> C64;
}

impl Materials for Medium {
    fn shear(&self, at: Location, n: Index) -> C64 {
        at.cells_around(n).map(|cell| self.nearest(cell).shear).sum::<C64>() / at.cell_count() as f64
    }

    fn inertia(&self, component: usize, n: Index) -> C64 {
        self.grid().location(component).cells_around(n).map(|cell| self.nearest(cell).inertia).sum::<C64>() / 2.0
    }

    fn compliance(&self, n: Index) -> C64 {
        self.nearest(n).bulk.inv()
    }
}

impl Rules {
    pub fn new(medium: &Medium, beta: f64, mass_beta: f64) -> Self {
        Self { grid: medium.grid(), spacing: [0, 1, 2].map(|axis| medium.widths(axis)[0].re), beta, mass_beta }
    }

    #[inline(always)]
    pub fn volume(&self) -> f64 {
        self.spacing.iter().product()
    }

    /// The point of a component nearest to `n`.
    #[inline(always)]
    pub fn clamp(&self, component: usize, n: Index) -> Index {
        let extent = self.grid.extent(self.grid.location(component));
        std::array::from_fn(|k| n[k].clamp(0, extent[k] as isize - 1))
    }

    /// `weight` times a component at `n`, spread across the axes other than `along`.
    #[inline(always)]
    fn spread(&self, component: usize, along: usize, n: Index, weight: C64, entry: &mut impl FnMut(usize, Index, C64)) {
        const AVERAGE: [(isize, f64); 3] = [(-1, 0.25), (0, 0.5), (1, 0.25)];
        entry(component, n, weight * self.beta);
        let mut others = self.grid.axes().iter().copied().filter(|&k| k != along);
        let (first, second) = (others.next().unwrap_or(along), others.next());
        for (a, wa) in AVERAGE {
            for &(b, wb) in if second.is_some() { &AVERAGE[..] } else { &[(0, 1.0)] } {
                let m = step(step(n, first, a), second.unwrap_or(along), b);
                entry(component, self.clamp(component, m), weight * ((1.0 - self.beta) * wa * wb));
            }
        }
    }

    /// Visits the entries of one row, some of them more than once.
    #[inline(always)]
    pub fn row(&self, materials: &impl Materials, c: usize, n: Index, mut entry: impl FnMut(usize, Index, C64)) {
        let grid = self.grid;
        let axes = self.grid.axes();
        let pressure = self.grid.dimension();
        let volume = self.volume();
        if c == pressure {
            for (component, &i) in axes.iter().enumerate() {
                self.spread(component, i, n, (volume / self.spacing[i]).into(), &mut entry);
                self.spread(component, i, step(n, i, 1), (-volume / self.spacing[i]).into(), &mut entry);
            }
            return entry(pressure, n, -volume * materials.compliance(n));
        }
        let i = axes[c];
        let face = grid.location(c);
        for (cell, sign) in [(n, 1.0), (step(n, i, -1), -1.0)] {
            if grid.contains(Location::CELL, cell) {
                entry(pressure, cell, (sign * volume / self.spacing[i]).into());
            }
        }
        entry(c, n, -volume * self.mass_beta * materials.inertia(c, n));
        for &j in axes {
            for way in [-1, 1] {
                let neighbour = step(n, j, way);
                let between = step(n, j, (way + 1) / 2 - isize::from(j == i));
                let near = self.clamp(c, neighbour);
                let share = (1.0 - self.mass_beta) / (2 * axes.len()) as f64;
                entry(c, near, -volume * share * materials.inertia(c, near));
                if grid.contains(face.flip(j), between) {
                    let weight = materials.shear(face.flip(j), between) * (volume / self.spacing[j].powi(2));
                    self.spread(c, j, n, weight, &mut entry);
                    if near == neighbour {
                        self.spread(c, j, neighbour, -weight, &mut entry);
                    }
                }
            }
        }
    }
}

pub(crate) fn apply(out: &mut Vector<f64>, medium: &Medium, beta: f64, mass_beta: f64, x: &Vector<f64>) {
    let rules = Rules::new(medium, beta, mass_beta);
    let grid = medium.grid();
    let layout = medium.grid().layout();
    for component in 0..=grid.dimension() {
        for n in grid.points(grid.location(component)) {
            let mut sum = C64::ZERO;
            rules.row(medium, component, n, |column, m, value| sum += value * x.get(layout.index(column, m)));
            out.set(layout.index(component, n), sum);
        }
    }
}
