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
use mac_grid::{Grid, Index, Location, X, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;

use super::cut_cells::{CutCell, cut_cells, is_hollow};
use super::jumps::solids_differ;
use super::resampling::Overlaps;
use super::rows::snapped;
use super::slanted::{Part, Slant};
use super::window::Window;
use super::{MeshBlock, STRONG};
use crate::{Waves, shore};

/// Cells that cover so many of the model's keep their average, which then takes less memory than the model does.
const KEPT_COVER: f64 = 16.0;
/// The fluid in a void is slowed, at one impedance, until it has this wavenumber in each cell. Its waves then die within a few
/// cells. With under a tenth of it, its eddies stop multigrid.
const VOID_WAVENUMBER: f64 = 1.6;

/// What each of a block's cells within the model is made of. It belongs to the grid, so gradients hold it fixed.
#[derive(Default)]
pub(super) struct Filling {
    /// Those of them that it is known for. Absent if they are the model's own.
    pub within: Option<Window>,
    /// The harmonic mean of the shear modulus.
    rigidities: Vec<f32>,
    /// Whether it is the edge of thick rock.
    edges: Vec<bool>,
    /// The slanted contact in it, if any. Empty but for SH waves.
    slants: Vec<Option<Slant>>,
    /// Its rock, once that was asked for. Empty unless the model has [`KEPT_COVER`] times the cells.
    rocks: Vec<OnceLock<Rock>>,
    /// The same cells with those in the layers, once their phases are known. Absent if none in the block is fluid.
    padded: Option<Window>,
    /// Whether each of those is fluid.
    fluid: Vec<bool>,
    /// The same for what voids leave of each cell. Empty if the block has none.
    cut: Vec<CutCell>,
    /// The factor on the speed of the fluid in the voids.
    slowing: f64,
}

/// The isotropic rock whose moduli are the reciprocals of this one's vertical ones.
#[inline]
fn reciprocal<S: Number>(rock: Rock<S>) -> Rock<S> {
    Rock::isotropic(rock.normal[Z].recip(), rock.shear[Y].recip(), rock.inertia)
}

/// What a cell covers.
struct Cover<'a> {
    block: &'a MeshBlock,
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
        let water = &self.block.setting.model.ground().water[column];
        let depth = self.block.setting.model.grid().cells.cells()[Z];
        match self.in_sea {
            Some(true) => water.clone(),
            Some(false) => water.end.min(depth - 1)..depth,
            None => water.start..depth,
        }
    }

    /// The layers along `axis` within the layer `within` of the axis before.
    #[inline]
    fn layers(&self, axis: usize, within: usize) -> impl Iterator<Item = Layer> {
        let model = &self.block.setting.model;
        let [top, bottom] = self.depths;
        let allowed = if axis == Z { self.allowed(within) } else { 0..0 };
        let nearest = |cell: f64| (cell.max(0.0) as usize).clamp(allowed.start, allowed.end - 1);
        let cells = match axis {
            Z if allowed.is_empty() => 0..0,
            Z => nearest(top)..nearest(bottom.ceil() - 1.0) + 1,
            _ => self.columns[axis].first..self.columns[axis].first + self.columns[axis].shares.len(),
        };
        let first = cells.start;
        let count = model.grid().cells.cells()[axis];
        let share = move |i: usize| match axis {
            Z => {
                let high = if i + 1 == allowed.end { bottom } else { bottom.min(i as f64 + 1.0) };
                (high - if i == allowed.start { top } else { top.max(i as f64) }) / (bottom - top)
            }
            _ => self.columns[axis].shares[i - first],
        };
        let wanted =
            move |&(_, place): &Layer| axis != Z || self.fluid.is_none_or(|fluid| fluid == model.is_fluid(place));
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

    /// The same in 2D, each with where it lies. All must be taken.
    fn located_parts(&self) -> Vec<Part> {
        let mut all = Vec::new();
        let mut left = -0.5;
        for (width, column) in self.layers(X, 0) {
            let mut top = -0.5;
            for (height, place) in self.layers(Z, column) {
                all.push(Part { share: width * height, place, offset: [left + width / 2.0, top + height / 2.0] });
                top += height;
            }
            left += width;
        }
        all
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
        let rock = |place: usize| self.block.setting.model.rock(place, self.block.setting.frequency.omega());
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
        let rock = |place: usize| self.block.setting.model.rock(place, self.block.setting.frequency.omega());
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

impl MeshBlock {
    /// Cells in the absorbing layers continue the model's edge.
    #[inline]
    fn cover(&self, n: Index, fluid: Option<bool>) -> Cover<'_> {
        let (column, row) = self.geometry.in_rows(n);
        let guides = self.geometry.rows.in_column(column);
        let inside = row.clamp(0, self.geometry.rows.count as isize - 1) as f64;
        let [top, bottom] = [inside, inside + 1.0].map(|row| self.geometry.rows.depth(row, guides));
        let in_sea = self.geometry.rows.sea_bed(column).map(|bed| top + bottom < 2.0 * bed);
        let depths = [top, bottom].map(|depth| snapped(depth / self.setting.model.grid().spacing[Z]));
        let mut cover = Cover {
            block: self,
            columns: [X, Y].map(|axis| &self.geometry.overlaps[axis][n[axis] as usize]),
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

    /// Finds what its cells are made of: all, or those that points at these `distances` along x from the model's corner need.
    pub(super) fn fill(&mut self, distances: Option<&Range<f64>>) {
        let counts = [self.geometry.columns[X], self.geometry.columns[Y], self.geometry.inner_rows()];
        let Some(grid) = Grid::new(&counts).ok().filter(|_| !self.geometry.is_models_own) else { return };
        let window = Window::around(grid, distances.map(|distances| self.geometry.columns_at(distances, 0)));
        let mixtures = self.mixtures(window);
        let edges = window.cells.map_cells(&|n| {
            Mixture::is_edge_of_rock(window.cells, &mixtures, n)
                && !self.is_laminated(self.geometry.outer(window.of_whole(n)))
        });
        self.set_filling(window, &mixtures, edges);
        if self.waves() == Waves::Sh {
            self.filling.slants = window.map_cells(&|inner| self.find_slant(self.geometry.outer(inner)));
        }
    }

    fn find_slant(&self, n: Index) -> Option<Slant> {
        let sides = [self.geometry.spacing[X], self.geometry.height(n)];
        let rigidity = |place: usize| self.setting.model.rigidity(place);
        Slant::find(&self.cover(n, None).located_parts(), rigidity, sides, self.geometry.shape(n).slopes[X])
            .filter(|_| !self.is_laminated(n))
    }

    /// That of cell `n`. The absorbers have none, since the ground goes on level there.
    #[inline]
    pub(super) fn slant(&self, n: Index) -> Option<&Slant> {
        if self.filling.slants.is_empty() {
            None
        } else {
            self.filling.slants[self.filling.within?.cell(self.geometry.inner(n))?].as_ref()
        }
    }

    /// Only the top block can.
    #[inline]
    pub fn has_fluid(&self) -> bool {
        self.setting.has_fluid && self.number == 0
    }

    /// Finds which cells are fluid, for the same `distances`. It must have its layers.
    pub(super) fn find_phases(&mut self, distances: Option<&Range<f64>>) {
        if !self.has_fluid() {
            return;
        }
        let columns = distances.map(|distances| self.geometry.columns_at(distances, self.geometry.corner[X]));
        let window = Window::around(self.grid(), columns);
        self.filling.fluid = window.map_cells(&|n| self.covers_fluid(n));
        self.filling.padded = Some(window);
        if self.setting.model.voids.is_some() {
            let matter = window.map_cells(&|n| {
                Some(self.matter(n)).filter(|&own| !is_hollow(self.waves(), own)).unwrap_or(0.0) as f32
            });
            let wavenumber = self.setting.frequency.omega().norm() / self.setting.model.slowest_speed();
            self.filling.slowing = wavenumber * self.units.length / VOID_WAVENUMBER;
            self.filling.cut = cut_cells(window.cells, self.waves(), &matter, &|n| !self.is_fluid(window.of_whole(n)));
            self.filling
                .fluid
                .iter_mut()
                .zip(&self.filling.cut)
                .for_each(|(fluid, cell)| *fluid &= cell.donor.is_none());
        }
    }

    /// Of cell `n`, or the nearest one.
    #[inline]
    pub fn is_fluid(&self, n: Index) -> bool {
        match &self.filling.padded {
            Some(window) => self.filling.fluid[window.nearest_cell(n)],
            None => self.has_fluid() && self.covers_fluid(n),
        }
    }

    /// Whether each cell of the column at `(x, y)` is fluid; empty if none in the block is.
    pub fn phases(&self, [x, y]: [isize; 2]) -> &[bool] {
        let column = |window: Window| &self.filling.fluid[window.nearest_cell([x, y, 0])..][..self.grid().cells()[Z]];
        self.filling.padded.map_or(&[], column)
    }

    /// Whether the model's columns in cell `n` jump more than once each, on average.
    fn is_laminated(&self, n: Index) -> bool {
        let cover = self.cover(n, Some(false));
        let places: Vec<usize> = cover.parts().map(|(_, place)| place).collect();
        let jumps = |&&[above, below]: &&[usize; 2]| {
            below == above + 1 && solids_differ([above, below].map(|place| self.setting.model.rigidity(place)), STRONG)
        };
        places.array_windows().filter(jumps).count() > cover.columns[X].shares.len() * cover.columns[Y].shares.len()
    }

    /// The same for another model. The edges of rock stay where they are, so that the data are smooth in the model.
    pub(super) fn refill(&mut self) {
        let Some(window) = self.filling.within else { return };
        let edges = std::mem::take(&mut self.filling.edges);
        self.set_filling(window, &self.mixtures(window), edges);
    }

    /// Those of a `window` of the cells within the model.
    fn mixtures(&self, window: Window) -> Vec<Mixture> {
        window.map_cells(&|inner| {
            let n = self.geometry.outer(inner);
            let cover = self.cover(n, Some(self.has_fluid() && self.covers_fluid(n)));
            Mixture::new(cover.parts().map(|(share, place)| (share, self.setting.model.rigidity(place))))
        })
    }

    fn set_filling(&mut self, window: Window, mixtures: &[Mixture], edges: Vec<bool>) {
        let model = self.setting.model.grid();
        let rows = &self.geometry.rows;
        let thickness = self.geometry.span.clone().map(|row| rows.thickness(row as isize)).sum::<f64>();
        let covered = model.cells.cell_count() as f64 * thickness * self.geometry.spacing[Z] / model.length(Z);
        let all = edges.len() / window.cells.cells()[X] * self.geometry.columns[X];
        let keeps = covered >= KEPT_COVER * all as f64;
        let rocks = vec![OnceLock::new(); if keeps { edges.len() } else { 0 }];
        let rigidities = mixtures.iter().map(Mixture::harmonic).collect();
        self.filling = Filling { within: Some(window), rigidities, edges, rocks, ..std::mem::take(&mut self.filling) };
    }

    /// The rock of cell `n`, in SI units.
    #[inline]
    pub fn mean_rock(&self, n: Index) -> Rock {
        let n = self.donor(n);
        let mean = || self.average(n, |place| self.setting.model.rock(place, self.setting.frequency.omega()));
        // Cells in the absorbing layers are like the model's last, except that their rows and contacts are level.
        let kept = self
            .filled(n)
            .and_then(|place| self.filling.rocks.get(place))
            .filter(|_| (self.geometry.rows.level && self.filling.slants.is_empty()) || self.is_within(n));
        kept.map_or_else(mean, |kept| *kept.get_or_init(mean))
    }

    fn is_within(&self, n: Index) -> bool {
        self.filling.within.is_some_and(|window| window.cell(self.geometry.inner(n)).is_some())
    }

    /// The place in the [`Filling`] of cell `n`, or of the nearest one within the model.
    #[inline]
    fn filled(&self, n: Index) -> Option<usize> {
        Some(self.filling.within.as_ref()?.nearest_cell(self.geometry.inner(n)))
    }

    #[inline]
    fn is_edge_of_rock(&self, n: Index) -> bool {
        self.filled(n).is_some_and(|place| self.filling.edges[place])
    }

    /// The shear modulus of cell `n` in pascals, without any loss. It is far quicker to find than its rock.
    #[inline]
    pub fn rigidity(&self, n: Index) -> f64 {
        let n = self.donor(n);
        let filled = || self.filled(n).map_or(0.0, |place| self.filling.rigidities[place].into());
        self.own_cell(n).map_or_else(filled, |place| self.setting.model.rigidity(place))
    }

    /// Whether the shear moduli of any two solid cells that share a face differ by over `ratio`.
    pub(super) fn has_contrast(&self, ratio: f64) -> bool {
        let grid = self.grid();
        let rigidities = grid.map_cells(&|n| self.rigidity(n));
        let [nx, ny, nz] = grid.cells();
        // Along each axis, the cells fall into runs in which each is so many places from the next.
        [(nx * ny * nz, ny * nz), (ny * nz, nz), (nz, 1)].into_iter().any(|(run, stride)| {
            let differ = |(&own, &next): (&f64, &f64)| solids_differ([own, next], ratio);
            rigidities.par_chunks(run).any(|run| run.iter().zip(&run[stride..]).any(differ))
        })
    }

    /// The share of cell `n` that is no void.
    fn matter(&self, n: Index) -> f64 {
        let model = &self.setting.model;
        match self.own_cell(n) {
            _ if model.voids.is_none() => 1.0,
            Some(place) => f64::from(!model.is_void(place)),
            None => {
                1.0 - self.cover(n, None).parts().filter(|part| model.is_void(part.1)).map(|part| part.0).sum::<f64>()
            }
        }
    }

    /// Whether cell `n` is hollow, or has more water than solid.
    fn covers_fluid(&self, n: Index) -> bool {
        if let Some(place) = self.own_cell(n) {
            return self.setting.model.is_fluid(place);
        }
        let matter = self.matter(n);
        is_hollow(self.waves(), matter)
            || self.cover(n, Some(true)).share(X, 0) - (1.0 - matter) > self.cover(n, Some(false)).share(X, 0)
    }

    #[inline]
    fn cut_cell(&self, n: Index) -> Option<&CutCell> {
        if self.filling.cut.is_empty() { None } else { Some(&self.filling.cut[self.filling.padded?.nearest_cell(n)]) }
    }

    /// Whether cell `n` stands for a void, and not for water.
    pub fn is_void(&self, n: Index) -> bool {
        self.cut_cell(n).is_some_and(|cell| cell.stiffness == 0.0)
    }

    /// The same, or for the skin of a wall, which is too light to move as the wall does.
    pub fn is_beyond_wall(&self, n: Index) -> bool {
        self.cut_cell(n).is_some_and(|cell| cell.stiffness == 0.0 || cell.donor.is_some())
    }

    /// The [steps](shore::steps) between solid and water, and those of voids.
    pub fn steps(&self) -> (Vec<[Index; 2]>, Vec<[Index; 2]>) {
        let steps = if self.has_fluid() { shore::steps(self.grid(), &|n| self.is_fluid(n)) } else { Vec::new() };
        steps.into_iter().partition(|cells| !cells.iter().any(|&n| self.is_void(n)))
    }

    /// The shares of its rock's mass and stiffness that cell `n` keeps in or beside a void.
    #[inline]
    pub fn kept_shares(&self, n: Index) -> [f64; 2] {
        match self.cut_cell(n) {
            Some(cell) if cell.stiffness == 0.0 => [self.filling.slowing.recip(), self.filling.slowing],
            Some(cell) if !self.is_fluid(n) => [cell.mass, cell.stiffness].map(f64::from),
            _ => [1.0; 2],
        }
    }

    /// The cell whose rock cell `n` has: itself, unless it is the skin of a wall.
    #[inline]
    fn donor(&self, n: Index) -> Index {
        self.cut_cell(n).and_then(|cell| cell.donor).map_or(n, |(axis, way)| mac_grid::step(n, axis.into(), way.into()))
    }

    /// Marks the model's cells that its absorbers are made of.
    pub(super) fn mark_continued(&self, marks: &mut [bool]) {
        let inside = [X, Y, Z].map(|axis| self.geometry.inside(axis));
        for n in self.grid().points(Location::CELL).filter(|n| (0..3).any(|axis| !inside[axis].contains(&n[axis]))) {
            match self.own_cell(n) {
                Some(place) => marks[place] = true,
                None => self.cover(n, None).parts().for_each(|(_, place)| marks[place] = true),
            }
        }
    }

    /// The model's cell that is cell `n`, if the two grids are the same.
    #[inline]
    fn own_cell(&self, n: Index) -> Option<usize> {
        self.geometry.is_models_own.then(|| self.setting.model.grid().cells.nearest_cell(self.geometry.inner(n)))
    }

    /// In SI units, where the model's cells hold `rock(place)`.
    #[inline]
    pub(super) fn average<S: Number>(&self, n: Index, rock: impl Fn(usize) -> Rock<S>) -> Rock<S> {
        match self.own_cell(n) {
            Some(place) => rock(place),
            None if let Some(slant) = self.slant(n) => slant.average(&self.cover(n, None).located_parts(), &rock),
            None if self.is_edge_of_rock(n) => reciprocal(self.cover(n, Some(false)).compliance(&rock).0),
            None => {
                self.cover(n, Some(self.is_fluid(n))).stack(X, 0, &rock).expect("a cell covers some of its own phase").1
            }
        }
    }

    /// The change in [`MeshBlock::rock`] when each parameter of each model cell changes by `change(parameter, place)`.
    pub fn rock_change(&self, n: Index, change: impl Fn(usize, usize) -> f64) -> Rock {
        let omega = self.setting.frequency.omega();
        let rock = |place: usize| {
            self.setting.model.varied_rock(place, omega, |k, value| Dual::new(value.into(), change(k, place).into()))
        };
        self.scaled(n, self.average(self.donor(n), rock)).map(|member| member.change)
    }

    /// The transpose of that: turns a derivative with respect to cell `n` into `visit(parameter, place, derivative)`.
    /// Of its product with a change, only the real part counts.
    pub fn hand_down(&self, n: Index, derivative: Rock, parameters: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let mut to_parameters = |place: usize, derivative: Rock| {
            for parameter in 0..parameters {
                let vary = |k: usize, value: f64| Dual::new(value.into(), f64::from(k == parameter).into());
                let change = self
                    .setting
                    .model
                    .varied_rock(place, self.setting.frequency.omega(), vary)
                    .map(|member| member.change);
                visit(parameter, place, derivative.dot(&change).re);
            }
        };
        let mean = self.mean_rock(n);
        let along = |change: Rock| self.scaled(n, mean.along(change)).map(|member| member.change).dot(&derivative);
        // The switch for faint anisotropy is real, so imaginary changes need a probe of their own.
        let derivative = Rock::gradient(|change| match self.drops_faint_anisotropy() {
            true => C64::new(along(change).re, -along(change.map(|member| member * C64::I)).re),
            false => along(change),
        });
        let n = self.donor(n);
        match self.own_cell(n) {
            Some(place) => to_parameters(place, derivative),
            None if let Some(slant) = self.slant(n) => {
                let rock = |place: usize| self.setting.model.rock(place, self.setting.frequency.omega());
                slant.hand_down(&self.cover(n, None).located_parts(), &rock, derivative, &mut to_parameters)
            }
            None if self.is_edge_of_rock(n) => {
                self.cover(n, Some(false)).hand_down_harmonic(derivative, &mut to_parameters)
            }
            None => self.cover(n, Some(self.is_fluid(n))).hand_down(X, 0, derivative, &mut to_parameters),
        }
    }
}
