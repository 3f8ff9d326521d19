//! The material of each cell and the size of each cell, at one frequency.

use std::ops::{Add, Mul};

use mac_grid::{Grid, Index, Location, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;
use thiserror::Error;

use crate::rock::Anisotropy;
use crate::slab::Whole;
use crate::{Rock, Shape};

/// The material of one cell, a change in it, or a derivative with respect to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cell {
    /// The shear modulus `mu`; zero in a fluid.
    pub shear: C64,
    /// `lambda + mu`, the modulus of the pressure unknown. In 3D rock this is not the bulk modulus, `lambda + 2 mu / 3`.
    #[doc(alias = "pressure_modulus")]
    pub bulk: C64,
    /// `omega^2 rho (1 - i gamma)`.
    pub inertia: C64,
}

impl Cell {
    /// Whether it has no shear modulus.
    #[inline(always)]
    pub fn is_fluid(&self) -> bool {
        self.shear == C64::ZERO
    }

    /// The wavenumber of its slowest wave.
    #[inline]
    pub fn wavenumber(&self) -> f64 {
        let modulus = if self.is_fluid() { self.bulk } else { self.shear };
        (self.inertia.norm_sqr() / modulus.norm_sqr()).sqrt().sqrt()
    }

    /// The sum of the products of like members, without conjugation.
    #[inline(always)]
    pub fn dot(&self, other: &Self) -> C64 {
        self.shear * other.shear + self.bulk * other.bulk + self.inertia * other.inertia
    }

    /// The same material with the shift `alpha` added to its damping.
    #[inline(always)]
    pub fn shifted(self, alpha: f64) -> Self {
        Self { inertia: self.inertia - C64::I * alpha * self.inertia.re.abs(), ..self }
    }
}

impl Add for Cell {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { shear: self.shear + other.shear, bulk: self.bulk + other.bulk, inertia: self.inertia + other.inertia }
    }
}

impl Mul<C64> for Cell {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: C64) -> Self {
        Self { shear: self.shear * factor, bulk: self.bulk * factor, inertia: self.inertia * factor }
    }
}

/// Values that describe no medium.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum MediumError {
    /// A cell's size.
    #[error("cell {1} along axis {0} needs a finite width with a positive real part")]
    Width(usize, usize),
    /// A cell's material.
    #[error("cell {0:?} needs finite values, a positive lambda + mu and a shear modulus that is positive or zero")]
    Material(Index),
    /// A cell's anisotropy.
    #[error("cell {0:?} needs finite stiffnesses, and each of c12 + c66, c13 + c55 and c23 + c44 must be positive")]
    Anisotropy(Index),
    /// A cell's shape.
    #[error("cell {0:?} needs a positive height and finite slopes")]
    Shape(Index),
}

/// A grid of cells with their materials. Widths are complex in absorbing layers.
#[derive(Clone, Debug)]
pub struct Medium {
    pub(crate) grid: Grid,
    pub(crate) widths: [Vec<C64>; 3],
    pub(crate) cells: Vec<Cell>,
    /// Of each cell; empty if all are isotropic.
    pub(crate) anisotropy: Vec<Anisotropy>,
    /// Of each cell; empty if all rows are level.
    pub(crate) shapes: Vec<Shape>,
    /// Whether welded contacts get their terms. A coarse grid's would cost more than they give.
    pub(crate) corrects_contacts: bool,
    /// Whether another block lies above it, and one below.
    pub(crate) cuts: [bool; 2],
    /// If it is a slab of a wider medium.
    pub(crate) whole: Option<Whole>,
}

impl Medium {
    /// The medium in which cell `i` along an axis is `width(axis, i)` wide, and cell `n` holds `cell(n)`.
    ///
    /// # Errors
    /// If a width or a modulus is not positive, or a value is not finite.
    pub fn new(
        grid: Grid,
        width: impl Fn(usize, usize) -> C64,
        cell: impl Fn(Index) -> Cell + Sync,
    ) -> Result<Self, MediumError> {
        Self::unchecked(grid, width, cell).checked()
    }

    fn checked(self) -> Result<Self, MediumError> {
        for (axis, widths) in self.widths.iter().enumerate() {
            if let Some(i) = widths.iter().position(|width| !(width.is_finite() && width.re > 0.0)) {
                return Err(MediumError::Width(axis, i));
            }
        }
        let sound = |cell: &Cell| {
            (cell.shear + cell.bulk + cell.inertia).is_finite()
                && cell.bulk.re > 0.0
                && (cell.shear.re > 0.0 || cell.is_fluid())
        };
        match self.cells.par_iter().position_first(|cell| !sound(cell)) {
            Some(place) => Err(MediumError::Material(self.grid.cell_at(place))),
            None => Ok(self),
        }
    }

    /// The same for orthorhombic rock. The [`cells`](Self::cells) are then the rocks' [`vertical`](Rock::vertical) ones.
    ///
    /// # Errors
    /// As [`Medium::new`], or if a coupling and its shear stiffness do not have a positive sum.
    pub fn anisotropic(
        grid: Grid,
        width: impl Fn(usize, usize) -> C64,
        rock: impl Fn(Index) -> Rock + Sync,
    ) -> Result<Self, MediumError> {
        let rocks = (0..grid.cell_count()).into_par_iter().map(|place| rock(grid.cell_at(place)));
        let (cells, anisotropy): (Vec<_>, Vec<_>) = rocks.map(|rock| (rock.vertical(), Anisotropy::of(rock))).unzip();
        let mut medium = Self::of_cells(grid, width, cells).checked()?;
        let planes = if grid.dimension() == 2 { 1..2 } else { 0..3 };
        let sound = |(excess, &cell): (&Anisotropy, &Cell)| {
            let rock = excess.on(cell);
            rock.dot(&rock).is_finite() && planes.clone().all(|k| (rock.coupling[k] + rock.shear[k]).re > 0.0)
        };
        if let Some(place) = anisotropy.par_iter().zip(&medium.cells).position_first(|pair| !sound(pair)) {
            return Err(MediumError::Anisotropy(grid.cell_at(place)));
        }
        if anisotropy.par_iter().zip(&medium.cells).any(|(excess, cell)| excess.shows_in(cell)) {
            medium.anisotropy = anisotropy;
        }
        Ok(medium)
    }

    /// Lets the rows follow the ground: cell `n` has the shape `shape(n)`. Only the stress scheme heeds it.
    ///
    /// # Errors
    /// If a height is not positive, or a value is not finite.
    pub fn shaped(mut self, shape: impl Fn(Index) -> Shape + Sync) -> Result<Self, MediumError> {
        let grid = self.grid;
        self.shapes = grid.map_cells(&shape);
        let sound =
            |shape: &Shape| shape.stretch > 0.0 && (shape.stretch + shape.slopes[0] + shape.slopes[1]).is_finite();
        match self.shapes.par_iter().position_first(|shape| !sound(shape)) {
            Some(place) => Err(MediumError::Shape(grid.cell_at(place))),
            None => Ok(self),
        }
    }

    pub(crate) fn unchecked(
        grid: Grid,
        width: impl Fn(usize, usize) -> C64,
        cell: impl Fn(Index) -> Cell + Sync,
    ) -> Self {
        Self::of_cells(grid, width, grid.map_cells(&cell))
    }

    fn of_cells(grid: Grid, width: impl Fn(usize, usize) -> C64, cells: Vec<Cell>) -> Self {
        let flat = |axis: usize| axis == Y && grid.dimension() == 2;
        let widths =
            [0, 1, 2].map(|k| (0..grid.cells()[k]).map(|i| if flat(k) { C64::ONE } else { width(k, i) }).collect());
        Self {
            grid,
            widths,
            cells,
            anisotropy: Vec::new(),
            shapes: Vec::new(),
            corrects_contacts: true,
            cuts: [false; 2],
            whole: None,
        }
    }

    /// The grid.
    #[inline(always)]
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The cells in C order.
    #[inline(always)]
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The rock of the cell at a place in [`Medium::cells`].
    #[inline(always)]
    pub fn rock(&self, place: usize) -> Rock {
        self.anisotropy.get(place).map_or(self.cells[place].into(), |excess| excess.on(self.cells[place]))
    }

    /// The shape of the cell at a place in [`Medium::cells`].
    #[inline(always)]
    pub fn shape(&self, place: usize) -> Shape {
        self.shapes.get(place).copied().unwrap_or(Shape::LEVEL)
    }

    /// Whether every cell that touches the column of points at `(x, y)` is an isotropic box.
    pub(crate) fn is_simple_around(&self, [x, y]: [isize; 2]) -> bool {
        let is_isotropic = |start: usize| {
            (start..start + self.grid.cells()[Z]).all(|place| !self.anisotropy[place].shows_in(&self.cells[place]))
        };
        let mut starts = (0..4).filter_map(|corner| self.grid.cell([x - corner % 2, y - corner / 2, 0]));
        self.shapes.is_empty() && (self.anisotropy.is_empty() || starts.all(is_isotropic))
    }

    /// The widths of the cells along an axis. In 2D the one cell along y has width 1.
    #[inline(always)]
    pub fn widths(&self, axis: usize) -> &[C64] {
        &self.widths[axis]
    }

    /// Replaces each cell by `change(position, cell)`.
    pub fn transform(&mut self, change: impl Fn(Index, Cell) -> Cell + Sync) {
        let grid = self.grid;
        self.cells.par_iter_mut().enumerate().for_each(|(place, cell)| *cell = change(grid.cell_at(place), *cell));
    }

    /// The width along `axis` around point `i` of a location: for a node, the mean of its two cells.
    #[inline(always)]
    pub(crate) fn width(&self, location: Location, axis: usize, i: isize) -> C64 {
        let at = |i: isize| self.widths[axis][(i.max(0) as usize).min(self.widths[axis].len() - 1)];
        if location.on_nodes(axis) { (at(i - 1) + at(i)) * 0.5 } else { at(i) }
    }

    /// The width along `axis` in the grid's middle, which is clear of the absorbing layers.
    #[inline(always)]
    pub(crate) fn plain_width(&self, axis: usize) -> f64 {
        let widths = self.whole_widths(axis);
        widths[widths.len() / 2].re
    }

    /// The greatest width along `axis` outside the absorbing layers.
    #[doc(hidden)]
    pub fn widest_plain(&self, axis: usize) -> f64 {
        self.whole_widths(axis).iter().filter(|width| width.im == 0.0).fold(0.0, |most, width| width.re.max(most))
    }

    /// The heights of the rows above and below a node, over their mean. Their halves shear in series, so these weigh
    /// their compliances.
    #[inline(always)]
    pub(crate) fn row_weights(&self, node: isize) -> [f64; 2] {
        let [above, below] = [node - 1, node].map(|row| self.width(Location::CELL, Z, row).re);
        [above, below].map(|height| 2.0 * height / (above + below))
    }

    /// The cell `n`, or the nearest one.
    #[inline(always)]
    pub(crate) fn nearest(&self, n: Index) -> &Cell {
        &self.cells[self.grid.nearest_cell(n)]
    }
}
