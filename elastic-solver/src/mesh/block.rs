//! One block of a mesh: a box of cells, with their rock in the units of the discrete system.

use std::ops::Range;
use std::sync::Arc;

use elastic_operator::{Cell, Medium, Number, Rock, sponge};
use mac_grid::{Index, Location, X, Y, Z, step};
use stencil_core::C64;

use super::Setting;
use super::absorbers::Absorber;
use super::averaging::Filling;
use super::geometry::Geometry;
use super::resampling::Overlaps;
use super::rows::Rows;
use super::uncut::without_faint_anisotropy;
use crate::checks::require;
use crate::stack::Slab;
use crate::{Error, Top, Waves};

/// The scheme's squared phase speed errs by `(k h)^4` times -1/240 along an axis, and 1/1440 along a diagonal. Taking the
/// mean of that over all directions off the inertia cuts the worst error by two fifths.
const MEAN_DISPERSION: f64 = 1.0 / 576.0;

/// Rows under this share of the columns' width first merge along z alone. Merged along all axes, cells that are half as high
/// as wide stay so on every level, and take two to four times the cycles.
pub(super) const FLATTEST_MERGED: f64 = 0.6;

/// Those of the discrete system.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Units {
    /// In metres: about the shortest side of most cells in the top block.
    pub length: f64,
    /// In pascals.
    pub modulus: f64,
}

pub(crate) struct MeshBlock {
    /// From the top. Its columns are 2 to this power times as wide as the first's.
    pub number: usize,
    pub setting: Arc<Setting>,
    pub units: Units,
    pub geometry: Geometry,
    pub(super) filling: Filling,
    /// For each cell along each axis, the damping that a buffer adds, or its depth into the paper's sponge.
    damping: [Vec<f64>; 3],
}

impl MeshBlock {
    /// Cells of this `spacing` in the model's whole box, without rock or layers. Rows in the slowest ground have the
    /// `thinnest` share of it.
    pub(super) fn bare(
        setting: &Arc<Setting>,
        (spacing, thinnest): ([f64; 3], f64),
        rows: Rows,
        overlaps: [Vec<Overlaps>; 2],
    ) -> Self {
        let model = &setting.model;
        let mut length = model.grid().contract(spacing).into_iter().fold(f64::INFINITY, f64::min);
        while thinnest * spacing[Z] < FLATTEST_MERGED * length {
            length /= 2.0;
        }
        let first = Some(model.ground().water[0].start).filter(|&place| !model.is_void(place));
        let modulus = model.rho.at(first.unwrap_or(model.slowest_cell())) * model.slowest_speed().powi(2);
        let geometry = Geometry {
            grid: model.grid().cells,
            corner: [0; 3],
            spacing,
            widths: [(); 3].map(|()| vec![C64::ONE]),
            span: 0..rows.count,
            rows,
            columns: overlaps.each_ref().map(Vec::len),
            overlaps,
            is_models_own: false,
        };
        Self::of(0, setting, Units { length, modulus }, geometry)
    }

    fn of(number: usize, setting: &Arc<Setting>, units: Units, geometry: Geometry) -> Self {
        let counts = [geometry.overlaps[X].len(), geometry.overlaps[Y].len(), geometry.inner_rows()];
        let damping = counts.map(|count| vec![0.0; count]);
        Self { number, setting: setting.clone(), units, geometry, filling: Filling::default(), damping }
    }

    /// The bare block with this number, which holds a `span` of the rows of this bare one.
    pub(super) fn part(&self, number: usize, span: Range<usize>) -> Self {
        let whole = &self.geometry;
        let model = self.setting.model.grid().cells;
        let widening = [X, Y, Z].map(|axis| if axis < model.dimension() - 1 { 1 << number } else { 1 });
        let overlaps = |axis: usize| Overlaps::all(whole.overlaps[axis].len(), widening[axis], model.cells()[axis]);
        let overlaps = [X, Y].map(overlaps);
        let geometry = Geometry {
            corner: [0, 0, -(span.start as isize)],
            spacing: [X, Y, Z].map(|axis| whole.spacing[axis] * widening[axis] as f64),
            rows: whole.rows.widened(1 << number),
            span,
            columns: overlaps.each_ref().map(Vec::len),
            overlaps,
            is_models_own: whole.is_models_own && number == 0,
            grid: whole.grid,
            widths: whole.widths.clone(),
        };
        Self::of(number, &self.setting, self.units, geometry)
    }

    /// Adds the absorbers at the two ends of an axis, except where it is cut.
    pub(super) fn add_layers(&mut self, axis: usize, absorbers: &[Absorber; 2]) {
        let geometry = &mut self.geometry;
        let none = Absorber::default();
        let [low, high] = [0, 1].map(|end| if axis == Z && geometry.cuts()[end] { &none } else { &absorbers[end] });
        let inner = self.damping[axis].len();
        let before = low.widths.len();
        geometry.corner[axis] += before as isize;
        // Level rows have their heights here, and others in their shapes.
        let height = |i: usize| {
            let rows = &geometry.rows;
            let row = i as isize - geometry.corner[Z];
            let stretch = if axis == Z && rows.level { rows.stretch([0, 0], row) } else { 1.0 };
            stretch * if axis == Z { rows.thickness(row) } else { 1.0 }
        };
        let unit = geometry.spacing[axis] / self.units.length;
        let relative = low.widths.iter().rev().chain(std::iter::repeat_n(&C64::ONE, inner)).chain(&high.widths);
        let widths: Vec<C64> = relative.enumerate().map(|(i, width)| width * (height(i) * unit)).collect();
        self.damping[axis] =
            low.damping.iter().rev().chain(std::iter::repeat_n(&0.0, inner)).chain(&high.damping).copied().collect();
        if let Some(overlaps) = geometry.overlaps.get_mut(axis) {
            *overlaps = (0..widths.len()).map(|i| overlaps[i.saturating_sub(before).min(inner - 1)].clone()).collect();
        }
        geometry.widths[axis] = widths;
    }

    /// Numbers the cells along these `axes`, once all the layers are there.
    pub(super) fn enclose(&mut self, axes: &[usize]) -> Result<(), Error> {
        let shape: Vec<usize> = axes.iter().map(|&axis| self.geometry.widths[axis].len()).collect();
        let cells: f64 = shape.iter().map(|&n| n as f64).product();
        let most = self.setting.most_cells();
        require!(cells <= most, "model", "{shape:?} cells with the layers is past the limit of {most:e}");
        self.geometry.grid = mac_grid::Grid::new(&shape).map_err(|error| Error::input("model", error))?;
        Ok(())
    }

    #[inline]
    pub fn grid(&self) -> mac_grid::Grid {
        self.geometry.grid
    }

    #[inline]
    pub fn waves(&self) -> Waves {
        self.setting.model.waves()
    }

    /// Where an array of unknowns lies.
    #[inline]
    pub fn location(&self, array: usize) -> Location {
        self.waves().location(self.grid(), array)
    }

    /// The place of one of them in the block's piece of a field.
    #[inline]
    pub fn index(&self, array: usize, n: Index) -> usize {
        self.waves().index(self.grid(), array, n)
    }

    /// Whether its top is the ground or the sea surface.
    pub fn has_free_surface(&self) -> bool {
        self.number == 0 && self.setting.top == Top::Free && self.setting.has_interfaces()
    }

    /// Whether every cell is sure to be isotropic.
    pub fn is_isotropic(&self) -> bool {
        self.geometry.is_models_own && self.setting.model.is_isotropic()
    }

    /// Whether any anisotropy is only that of averaging.
    #[inline]
    pub(super) fn drops_faint_anisotropy(&self) -> bool {
        !self.geometry.is_models_own && self.setting.model.is_isotropic()
    }

    /// The share of the inertia of cell `n` that is trimmed, over the fourth power of its wavenumber.
    #[inline]
    fn dispersion(&self, n: Index) -> f64 {
        if self.is_void(n) {
            return 0.0;
        }
        let geometry = &self.geometry;
        let dimension = self.setting.dimension();
        let height = geometry.spacing[Z] * geometry.rows.thickness(geometry.in_rows(n).1);
        let sides = geometry.spacing[..dimension - 1].iter().chain([&height]);
        MEAN_DISPERSION * sides.map(|side| side.powi(4)).sum::<f64>() / (self.units.length.powi(4) * dimension as f64)
    }

    /// Converts the rock of cell `n` to the units of the discrete system, damps it, trims its dispersion, and
    /// keeps it isotropic if no contact cuts it.
    #[inline]
    pub(super) fn scaled<S: Number>(&self, n: Index, rock: Rock<S>) -> Rock<S> {
        let added = [X, Y, Z].map(|axis| self.damping[axis][n[axis] as usize]);
        let [mass, stiffness] = self.kept_shares(n);
        let scale = stiffness / self.units.modulus;
        let mut rock = rock.map(|member| member * scale);
        if self.waves() == Waves::Sh && self.slant(n).is_none() {
            // Their difference would count as a tilt.
            rock.coupling[0] = rock.coupling[1];
        }
        if self.drops_faint_anisotropy() {
            rock = without_faint_anisotropy(rock);
        }
        let inertia = rock.inertia * (self.units.length.powi(2) * (mass / stiffness));
        rock.inertia = if self.setting.sponge().is_some() {
            Cell { inertia: inertia.value(), ..Cell::default() }.shifted(sponge(added)).inertia.into()
        } else {
            let squared_wavenumber = inertia * if rock.is_fluid() { rock.normal[Z] } else { rock.shear[Y] }.recip();
            let trim = -(squared_wavenumber * squared_wavenumber * self.dispersion(n)) + 1.0;
            inertia * trim * S::from(C64::new(1.0, -added.into_iter().fold(0.0, f64::max)))
        };
        rock
    }

    /// The rock of cell `n`, in the units of the discrete system.
    #[inline]
    pub fn rock(&self, n: Index) -> Rock {
        self.scaled(n, self.mean_rock(n))
    }

    #[inline]
    pub fn cell(&self, n: Index) -> Cell {
        self.rock(n).vertical()
    }

    /// That of the cells which a `slab` stores.
    pub fn medium(&self, slab: &Slab) -> Result<Medium, Error> {
        let geometry = &self.geometry;
        let grid = slab.grid(geometry.grid);
        let first = slab.first();
        let of_whole = |n: Index| step(n, X, first as isize);
        let width = |axis: usize, i: usize| geometry.widths[axis][if axis == X { first + i } else { i }];
        let medium = match self.is_isotropic() || !self.setting.has_interfaces() {
            true => Medium::new(grid, width, |n| self.cell(of_whole(n))),
            false => Medium::anisotropic(grid, width, |n| self.rock(of_whole(n))),
        };
        let shaped = |medium: Medium| medium.shaped(|n| geometry.shape(of_whole(n)));
        let medium = if geometry.rows.level { medium } else { medium.and_then(shaped) };
        let problem = |error| {
            let counted = if first > 0 { format!(" (from column {first} on)") } else { String::new() };
            Error::input("model", format!("{error}{counted}; qs may be too low beside qp at this frequency"))
        };
        Ok(slab.holding(medium.map_err(problem)?.cut(geometry.cuts()), &geometry.widths[X]))
    }

    /// The model's columns along x that some of its own are made of.
    pub fn model_columns(&self, columns: Range<isize>) -> Range<usize> {
        let overlaps = &self.geometry.overlaps[X];
        // A cell may take its rock from the one beside it.
        let [first, last] =
            [columns.start - 1, columns.end].map(|x| &overlaps[(x.max(0) as usize).min(overlaps.len() - 1)]);
        first.first..last.first + last.shares.len()
    }
}
