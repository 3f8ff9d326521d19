//! The rock of a computational cell from the model's cells that it covers, and its derivatives.
//!
//! Those cells are stacked as thin layers along z, then y, then x. Each stack acts as one anisotropic rock (Backus),
//! which carries the tractions correctly across a contact inside the cell. A cell is wholly fluid or wholly solid, and
//! takes only from cells that are the same.
//!
//! That holds only if the layers are level, or upright. Where soft ground meets the edge of thick rock at any other dip, it
//! would make the cell as stiff as the rock along x. Such a cell is isotropic, with the harmonic means of the moduli.

use std::ops::Range;
use std::sync::OnceLock;

use elastic_operator::{Dual, Mixture, Number, Rock};
use mac_grid::{Grid, Index, X, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;

use super::jumps::solids_differ;
use super::resampling::Overlaps;
use super::rows::snapped;
use super::{Mesh, SEVERE, STRONG};

/// Cells that cover so many of the model's keep their average, which then takes less memory than the model does.
const KEPT_COVER: usize = 8;

/// What each of a mesh's cells within the model is made of. It belongs to the grid, so gradients hold it fixed.
#[derive(Default)]
pub(super) struct Filling {
    /// Absent if the cells are the model's own.
    pub grid: Option<Grid>,
    /// The harmonic mean of the shear modulus.
    rigidities: Vec<f32>,
    /// Whether it is the edge of thick rock.
    edges: Vec<bool>,
    /// Its rock, once that was asked for. Empty unless the model has [`KEPT_COVER`] times the cells.
    rocks: Vec<OnceLock<Rock>>,
}

/// The isotropic rock whose moduli are the reciprocals of this one's vertical ones.
#[inline]
fn reciprocal<S: Number>(rock: Rock<S>) -> Rock<S> {
    Rock::isotropic(rock.normal[Z].recip(), rock.shear[Y].recip(), rock.inertia)
}

/// What a cell covers.
struct Cover<'a> {
    mesh: &'a Mesh,
    columns: [&'a Overlaps; 2],
    /// Its top and bottom, in the model's cells.
    depths: [f64; 2],
    /// Whether it lies over the sea bed, if the rows know of one.
    in_sea: Option<bool>,
    /// What to take; anything if `None`.
    fluid: Option<bool>,
}

/// One layer of a stack: its share, and its place along the axes that are fixed so far, in C order.
type Layer = (f64, usize);

impl Cover<'_> {
    /// The cells of a model's column that may be taken. The first and the last stand for what lies beyond them.
    #[inline]
    fn allowed(&self, column: usize) -> Range<usize> {
        let (water, depth) = (&self.mesh.model.ground().water[column], self.mesh.model.grid().cells.cells()[Z]);
        match self.in_sea {
            Some(true) => water.clone(),
            Some(false) => water.end.min(depth - 1)..depth,
            None => water.start..depth,
        }
    }

    /// The layers along `axis` within the layer `within` of the axis before.
    #[inline]
    fn layers(&self, axis: usize, within: usize) -> impl Iterator<Item = Layer> {
        let (model, [top, bottom]) = (&self.mesh.model, self.depths);
        let allowed = if axis == Z { self.allowed(within) } else { 0..0 };
        let nearest = |cell: f64| (cell.max(0.0) as usize).clamp(allowed.start, allowed.end - 1);
        let cells = match axis {
            Z if allowed.is_empty() => 0..0,
            Z => nearest(top)..nearest(bottom.ceil() - 1.0) + 1,
            _ => self.columns[axis].first..self.columns[axis].first + self.columns[axis].shares.len(),
        };
        let (first, count) = (cells.start, model.grid().cells.cells()[axis]);
        let share = move |i: usize| match axis {
            Z => {
                let high = if i + 1 == allowed.end { bottom } else { bottom.min(i as f64 + 1.0) };
                (high - if i == allowed.start { top } else { top.max(i as f64) }) / (bottom - top)
            }
            _ => self.columns[axis].shares[i - first],
        };
        let wanted =
            move |&(_, place): &Layer| axis != Z || self.fluid.is_none_or(|fluid| fluid == (model.vs()[place] == 0.0));
        cells.map(move |i| (share(i), within * count + i)).filter(wanted)
    }

    /// The share of the layer `within` that is taken.
    fn share(&self, axis: usize, within: usize) -> f64 {
        self.layers(axis, within)
            .map(|(share, layer)| share * if axis == Z { 1.0 } else { self.share(axis + 1, layer) })
            .sum()
    }

    /// The model's cells that are taken, each with its share and its place.
    #[inline]
    fn parts(&self) -> impl Iterator<Item = Layer> {
        let within = |axis: usize| {
            move |(share, layer): Layer| self.layers(axis, layer).map(move |(own, place)| (share * own, place))
        };
        self.layers(X, 0).flat_map(within(Y)).flat_map(within(Z))
    }

    /// The mean of their [`reciprocal`]s, and the share that they fill.
    fn compliance<S: Number>(&self, rock: &impl Fn(usize) -> Rock<S>) -> (Rock<S>, f64) {
        let add = |(sum, whole): (Rock<S>, f64), (share, place): Layer| {
            (sum.zip(reciprocal(rock(place)), |sum, own| sum + own * share), whole + share)
        };
        let (sum, whole) = self.parts().fold((Rock::<C64>::default().map(S::from), 0.0), add);
        (sum.map(|member| member * whole.recip()), whole)
    }

    /// Hands the `derivative` with respect to their harmonic mean down to them.
    fn hand_down_harmonic(&self, derivative: Rock, visit: &mut impl FnMut(usize, Rock)) {
        let rock = |place: usize| self.mesh.model.rock(place, self.mesh.frequency.omega());
        let pull = |at: Rock, after: Rock| {
            Rock::gradient(|change| reciprocal(at.along(change)).map(|member| member.change).dot(&after))
        };
        let (compliance, whole) = self.compliance(&rock);
        let of_mean = pull(compliance, derivative);
        self.parts()
            .for_each(|(share, place)| visit(place, pull(rock(place), of_mean).map(|own| own * (share / whole))));
    }

    /// That share and its rock, where the model's cells hold `rock(place)`.
    fn stack<S: Number>(&self, axis: usize, within: usize, rock: &impl Fn(usize) -> Rock<S>) -> Option<(f64, Rock<S>)> {
        let mut layers = self.rocks(axis, within, rock).map(|(share, _, rock)| (share, rock));
        let first = layers.next()?;
        let Some(second) = layers.next() else { return Some(first) };
        let mut whole = 0.0;
        let laminate =
            Rock::laminate(axis, [first, second].into_iter().chain(layers).inspect(|layer| whole += layer.0));
        Some((whole, laminate))
    }

    #[inline]
    fn rocks<S: Number>(
        &self,
        axis: usize,
        within: usize,
        rock: &impl Fn(usize) -> Rock<S>,
    ) -> impl Iterator<Item = (f64, usize, Rock<S>)> {
        self.layers(axis, within).filter_map(move |(share, layer)| {
            let (taken, rock) = if axis == Z { (1.0, rock(layer)) } else { self.stack(axis + 1, layer, rock)? };
            Some((share * taken, layer, rock))
        })
    }

    /// Hands the `derivative` with respect to a stack down to the model's cells in it.
    fn hand_down(&self, axis: usize, within: usize, derivative: Rock, visit: &mut impl FnMut(usize, Rock)) {
        let rock = |place: usize| self.mesh.model.rock(place, self.mesh.frequency.omega());
        let mut next = |layer: usize, derivative: Rock| match axis {
            Z => visit(layer, derivative),
            _ => self.hand_down(axis + 1, layer, derivative, visit),
        };
        let mut all = self.layers(axis, within);
        if let (Some((_, only)), None) = (all.next(), all.next()) {
            return next(only, derivative);
        }
        let layers: Vec<_> = self.rocks(axis, within, &rock).collect();
        let whole: f64 = layers.iter().map(|layer| layer.0).sum();
        let laminate = Rock::laminate(axis, layers.iter().map(|&(share, _, rock)| (share, rock)));
        let adjoint = laminate.laminate_adjoint(axis, derivative);
        layers
            .into_iter()
            .for_each(|(share, layer, rock)| next(layer, adjoint(rock).map(|member| member * (share / whole))));
    }
}

impl Mesh {
    /// Cells in the absorbing layers continue the model's edge.
    #[inline]
    fn cover(&self, n: Index, fluid: Option<bool>) -> Cover<'_> {
        let (column, row) = self.in_rows(n);
        let (guides, inside) = (self.rows.in_column(column), row.clamp(0, self.rows.count as isize - 1) as f64);
        let [top, bottom] = [inside, inside + 1.0].map(|row| self.rows.depth(row, guides));
        let in_sea = self.rows.sea_bed(column).map(|bed| top + bottom < 2.0 * bed);
        let depths = [top, bottom].map(|depth| snapped(depth / self.model.grid().spacing[Z]));
        let mut cover = Cover {
            mesh: self,
            columns: [X, Y].map(|axis| &self.overlaps[axis][n[axis] as usize]),
            depths,
            in_sea,
            fluid: None,
        };
        // At a coast the smooth bed can lie under columns that have no water.
        if in_sea == Some(true) && cover.share(X, 0) == 0.0 {
            cover.in_sea = Some(false);
        }
        Cover { fluid, ..cover }
    }

    /// Finds what its cells are made of. It must not have its layers yet.
    pub(super) fn fill(&mut self) {
        let counts = [self.overlaps[X].len(), self.overlaps[Y].len(), self.rows.count];
        let Some(grid) = Grid::new(&counts).ok().filter(|_| !self.is_models_own) else { return };
        let mixtures = self.mixtures(grid);
        let edges = grid.map_cells(&|n| Mixture::is_edge_of_rock(grid, &mixtures, n) && !self.is_laminated(n));
        self.filling = self.filled_with(grid, &mixtures, edges);
    }

    /// Whether the model's columns in cell `n` jump more than once each, on average.
    fn is_laminated(&self, n: Index) -> bool {
        let cover = self.cover(n, Some(false));
        let places: Vec<usize> = cover.parts().map(|(_, place)| place).collect();
        let jumps = |&&[above, below]: &&[usize; 2]| {
            below == above + 1 && solids_differ([above, below].map(|place| self.model.rigidity(place)), STRONG)
        };
        places.array_windows().filter(jumps).count() > cover.columns[X].shares.len() * cover.columns[Y].shares.len()
    }

    /// The same for another model. The edges of rock stay where they are, so that the data are smooth in the model.
    pub(super) fn refill(&mut self) {
        let Filling { grid: Some(grid), edges, .. } = std::mem::take(&mut self.filling) else { return };
        self.filling = self.filled_with(grid, &self.mixtures(grid), edges);
    }

    /// Those of the cells within the model, which make up `grid`.
    fn mixtures(&self, grid: Grid) -> Vec<Mixture> {
        grid.map_cells(&|inner| {
            let n = [X, Y, Z].map(|k| inner[k] + self.corner[k] as isize);
            let cover = self.cover(n, Some(self.is_fluid(n)));
            Mixture::new(cover.parts().map(|(share, place)| (share, self.model.rigidity(place))))
        })
    }

    fn filled_with(&self, grid: Grid, mixtures: &[Mixture], edges: Vec<bool>) -> Filling {
        let keeps = self.model.vs().len() >= KEPT_COVER * edges.len();
        let rocks = vec![OnceLock::new(); if keeps { edges.len() } else { 0 }];
        Filling { grid: Some(grid), rigidities: mixtures.iter().map(Mixture::harmonic).collect(), edges, rocks }
    }

    /// The rock of cell `n`, in SI units.
    #[inline]
    pub(super) fn mean_rock(&self, n: Index) -> Rock {
        let mean = || self.average(n, |place| self.model.rock(place, self.frequency.omega()));
        // Cells in the absorbing layers are like the model's last, except that their rows are level.
        let kept = self
            .filled(n)
            .and_then(|place| self.filling.rocks.get(place))
            .filter(|_| self.rows.level || self.is_within(n));
        kept.map_or_else(mean, |kept| *kept.get_or_init(mean))
    }

    fn is_within(&self, n: Index) -> bool {
        self.filling.grid.is_some_and(|grid| grid.cell([X, Y, Z].map(|k| n[k] - self.corner[k] as isize)).is_some())
    }

    /// The place in the [`Filling`] of cell `n`, or of the nearest one within the model.
    #[inline]
    fn filled(&self, n: Index) -> Option<usize> {
        Some(self.filling.grid?.nearest_cell([X, Y, Z].map(|k| n[k] - self.corner[k] as isize)))
    }

    #[inline]
    fn is_edge_of_rock(&self, n: Index) -> bool {
        self.filled(n).is_some_and(|place| self.filling.edges[place])
    }

    /// The shear modulus of cell `n` in pascals, without any loss. It is far quicker to find than its rock.
    #[inline]
    pub fn rigidity(&self, n: Index) -> f64 {
        let filled = || self.filled(n).map_or(0.0, |place| self.filling.rigidities[place].into());
        self.own_cell(n).map_or_else(filled, |place| self.model.rigidity(place))
    }

    /// Whether any two solid cells that share a face differ so much that multigrid must allow for it.
    pub fn has_strong_contrasts(&self) -> bool {
        let ratio = if self.has_strong_strata { STRONG } else { SEVERE };
        let [nx, ny, nz] = self.grid.cells().map(|count| count as isize);
        (0..nx * ny).into_par_iter().any(|column| {
            (0..nz).map(|z| [column / ny, column % ny, z]).any(|n| {
                let own = self.rigidity(n);
                let mut others = self.grid.axes().iter().map(|&axis| self.rigidity(mac_grid::step(n, axis, -1)));
                others.any(|other| solids_differ([own, other], ratio))
            })
        })
    }

    /// Whether most of cell `n` is fluid.
    pub(super) fn covers_fluid(&self, n: Index) -> bool {
        match self.own_cell(n) {
            Some(place) => self.model.vs()[place] == 0.0,
            None => self.cover(n, Some(true)).share(X, 0) > self.cover(n, Some(false)).share(X, 0),
        }
    }

    /// The model's cell that is cell `n`, if the two grids are the same.
    #[inline]
    fn own_cell(&self, n: Index) -> Option<usize> {
        self.is_models_own
            .then(|| self.model.grid().cells.nearest_cell([X, Y, Z].map(|k| n[k] - self.corner[k] as isize)))
    }

    /// In SI units, where the model's cells hold `rock(place)`.
    #[inline]
    pub(super) fn average<S: Number>(&self, n: Index, rock: impl Fn(usize) -> Rock<S>) -> Rock<S> {
        match self.own_cell(n) {
            Some(place) => rock(place),
            None if self.is_edge_of_rock(n) => reciprocal(self.cover(n, Some(false)).compliance(&rock).0),
            None => {
                self.cover(n, Some(self.is_fluid(n))).stack(X, 0, &rock).expect("a cell covers some of its own phase").1
            }
        }
    }

    /// The change in [`Mesh::rock`] when each parameter of each model cell changes by `change(parameter, place)`.
    pub fn rock_change(&self, n: Index, change: impl Fn(usize, usize) -> f64) -> Rock {
        let omega = self.frequency.omega();
        let rock = |place: usize| {
            self.model.varied_rock(place, omega, |k, value| Dual::new(value.into(), change(k, place).into()))
        };
        self.scaled(n, self.average(n, rock)).map(|member| member.change)
    }

    /// The transpose of that: turns a derivative with respect to cell `n` into `visit(parameter, place, derivative)`.
    pub fn hand_down(&self, n: Index, derivative: Rock, parameters: usize, mut visit: impl FnMut(usize, usize, C64)) {
        let mut to_parameters = |place: usize, derivative: Rock| {
            for parameter in 0..parameters {
                let vary = |k: usize, value: f64| Dual::new(value.into(), f64::from(k == parameter).into());
                let change = self.model.varied_rock(place, self.frequency.omega(), vary).map(|member| member.change);
                visit(parameter, place, derivative.dot(&change));
            }
        };
        let mean = self.mean_rock(n);
        let derivative =
            Rock::gradient(|change| self.scaled(n, mean.along(change)).map(|member| member.change).dot(&derivative));
        match self.own_cell(n) {
            Some(place) => to_parameters(place, derivative),
            None if self.is_edge_of_rock(n) => {
                self.cover(n, Some(false)).hand_down_harmonic(derivative, &mut to_parameters)
            }
            None => self.cover(n, Some(self.is_fluid(n))).hand_down(X, 0, derivative, &mut to_parameters),
        }
    }
}
