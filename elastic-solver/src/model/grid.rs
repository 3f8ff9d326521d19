//! The user's grid.

use crate::Error;
use crate::checks::{require, rounded};

/// A regular grid of cells, with axes (x, z) or (x, y, z) and z down.
///
/// Cell `i` along an axis spans `origin + i h` to `origin + (i + 1) h`. Arrays of cell values are in C order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub(crate) cells: mac_grid::Grid,
    /// Along x, y and z, also in 2D.
    pub(crate) spacing: [f64; 3],
    pub(crate) origin: [f64; 3],
}

impl Grid {
    /// A grid of `shape` cells with its corner at zero. `spacing` is one length in metres, or one for each axis.
    ///
    /// # Errors
    /// Unless there are two or three axes, each with cells and a positive spacing.
    pub fn new(shape: &[usize], spacing: &[f64]) -> Result<Self, Error> {
        let cells = mac_grid::Grid::new(shape).map_err(|error| Error::input("shape", error))?;
        let fits = spacing.len() == 1 || spacing.len() == shape.len();
        require!(fits, "spacing", "give one value or {}, not {}", shape.len(), spacing.len());
        let sound = spacing.iter().all(|h| (1e-12..1e12).contains(h));
        require!(sound, "spacing", "{spacing:?} is not a positive length in metres");
        let mut grid = Self { cells, spacing: [1.0; 3], origin: [0.0; 3] };
        cells.axes().iter().zip(spacing.iter().cycle()).for_each(|(&axis, &h)| grid.spacing[axis] = h);
        Ok(grid)
    }

    /// Moves the top corner to `origin`, in metres.
    ///
    /// # Errors
    /// Unless there is one finite value for each axis.
    pub fn with_origin(mut self, origin: &[f64]) -> Result<Self, Error> {
        self.origin = self.expand("origin", origin)?;
        Ok(self)
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.cells.dimension()
    }

    /// The number of cells along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.cells.shape()
    }

    /// The size of a cell along each axis, in metres.
    pub fn spacing(&self) -> Vec<f64> {
        self.contract(self.spacing)
    }

    /// The top corner, in metres.
    pub fn origin(&self) -> Vec<f64> {
        self.contract(self.origin)
    }

    #[doc(hidden)]
    pub fn cells(&self) -> mac_grid::Grid {
        self.cells
    }

    /// Along x, y and z, also in 2D.
    #[doc(hidden)]
    pub fn cell_size(&self) -> [f64; 3] {
        self.spacing
    }

    /// Along x, y and z, also in 2D.
    #[doc(hidden)]
    pub fn corner(&self) -> [f64; 3] {
        self.origin
    }

    #[doc(hidden)]
    pub fn contract<T: Copy>(&self, values: [T; 3]) -> Vec<T> {
        self.cells.axes().iter().map(|&axis| values[axis]).collect()
    }

    /// One value for each of the grid's axes as one for each of x, y and z.
    #[doc(hidden)]
    pub fn expand(&self, subject: &str, values: &[f64]) -> Result<[f64; 3], Error> {
        let names = if self.dimension() == 2 { "[x, z]" } else { "[x, y, z]" };
        let fits = values.len() == self.dimension() && values.iter().all(|value| value.is_finite());
        require!(fits, subject, "the model is {}D, so give finite numbers {names}, not {values:?}", self.dimension());
        let mut all = [0.0; 3];
        self.cells.axes().iter().zip(values).for_each(|(&axis, &value)| all[axis] = value);
        Ok(all)
    }

    #[doc(hidden)]
    pub fn length(&self, axis: usize) -> f64 {
        self.cells.cells()[axis] as f64 * self.spacing[axis]
    }

    /// The distances of a position from the corner, which must be inside the grid or on its boundary.
    #[doc(hidden)]
    pub fn locate(&self, subject: &str, position: &[f64]) -> Result<[f64; 3], Error> {
        let mut place = self.expand(subject, position)?;
        for &axis in self.cells.axes() {
            let name = ["x", "y", "z"][axis];
            let low = self.origin[axis];
            let length = self.length(axis);
            let value = place[axis];
            let slack = 1e-6 * self.spacing[axis];
            let hint = if axis == 2 && value < low { " (z is depth, positive down)" } else { "" };
            require!(
                (low - slack..=low + length + slack).contains(&value),
                subject,
                "{name} = {value} m is outside the model, which spans {low} to {} m{hint}; move it, or set the origin",
                low + length
            );
            place[axis] = (value - low).clamp(0.0, length);
        }
        Ok(place)
    }

    /// Checks that an array of this length has one entry for each cell.
    pub(crate) fn check_count(&self, name: &str, len: usize) -> Result<(), Error> {
        let count = self.cells.cell_count();
        require!(len == count, name, "has {len} values, but the grid {:?} has {count}", self.shape());
        Ok(())
    }

    /// Names the first cell that fails `test(place, value)`, and the `rule` that it breaks.
    pub(crate) fn check(
        &self,
        name: &str,
        values: impl Iterator<Item = f64>,
        test: impl Fn(usize, f64) -> bool,
        rule: &str,
    ) -> Result<(), Error> {
        match values.enumerate().find(|&(place, value)| !test(place, value)) {
            Some((i, value)) => {
                Err(Error::input(name, format!("cell {} holds {}; {rule}", self.name(i), rounded(value))))
            }
            None => Ok(()),
        }
    }

    /// The centre of a column of cells, for messages.
    #[doc(hidden)]
    pub fn column_name(&self, column: usize) -> String {
        let ny = self.cells.cells()[1];
        self.place_name([0, 1].map(|axis| ([column / ny, column % ny][axis] as f64 + 0.5) * self.spacing[axis]))
    }

    /// A horizontal position at these distances from the corner, for messages.
    pub(crate) fn place_name(&self, distances: [f64; 2]) -> String {
        let [x, y] = [0, 1].map(|axis| (self.origin[axis] + distances[axis]) as f32);
        if self.dimension() == 2 { format!("x = {x} m") } else { format!("x = {x} m, y = {y} m") }
    }

    #[doc(hidden)]
    pub fn name(&self, place: usize) -> String {
        let axes = if self.dimension() == 2 { "x, z" } else { "x, y, z" };
        format!("{:?} (as [{axes}], from 0)", self.contract(self.cells.cell_at(place)))
    }
}
