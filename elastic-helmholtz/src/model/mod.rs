//! The earth model, on the user's grid.

use std::f64::consts::PI;
use std::sync::Arc;

use elastic_operator::Cell;
use stencil_core::C64;

use crate::Error;
use crate::error::{is_positive, require, rounded};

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

    pub(crate) fn contract<T: Copy>(&self, values: [T; 3]) -> Vec<T> {
        self.cells.axes().iter().map(|&axis| values[axis]).collect()
    }

    /// One value for each of the grid's axes as one for each of x, y and z.
    pub(crate) fn expand(&self, subject: &str, values: &[f64]) -> Result<[f64; 3], Error> {
        let names = if self.dimension() == 2 { "[x, z]" } else { "[x, y, z]" };
        let fits = values.len() == self.dimension() && values.iter().all(|value| value.is_finite());
        require!(fits, subject, "the model is {}D, so give finite numbers {names}, not {values:?}", self.dimension());
        let mut all = [0.0; 3];
        self.cells.axes().iter().zip(values).for_each(|(&axis, &value)| all[axis] = value);
        Ok(all)
    }

    pub(crate) fn length(&self, axis: usize) -> f64 {
        self.cells.cells()[axis] as f64 * self.spacing[axis]
    }

    /// The distances of a position from the corner, which must be inside the grid or on its boundary.
    pub(crate) fn locate(&self, subject: &str, position: &[f64]) -> Result<[f64; 3], Error> {
        let mut place = self.expand(subject, position)?;
        for &axis in self.cells.axes() {
            let (name, low, length) = (["x", "y", "z"][axis], self.origin[axis], self.length(axis));
            let (value, slack) = (place[axis], 1e-6 * self.spacing[axis]);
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

    /// Checks that `values` has one entry for each cell, and that each passes `test`.
    pub(crate) fn check(
        &self,
        name: &str,
        values: &[f64],
        test: impl Fn(f64) -> bool,
        rule: &str,
    ) -> Result<(), Error> {
        let count = self.cells.cell_count();
        require!(
            values.len() == count,
            name,
            "has {} values, but the grid {:?} has {count}",
            values.len(),
            self.shape()
        );
        match values.iter().position(|&value| !test(value)) {
            Some(i) => Err(Error::input(name, format!("cell {} holds {}; {rule}", self.name(i), rounded(values[i])))),
            None => Ok(()),
        }
    }

    fn name(&self, place: usize) -> String {
        let axes = if self.dimension() == 2 { "x, z" } else { "x, y, z" };
        format!("{:?} (as [{axes}], from 0)", self.contract(self.cells.cell_at(place)))
    }
}

/// Quality factors, and the frequency at which the model's speeds hold.
#[derive(Debug)]
pub(crate) struct Attenuation {
    pub qp: Vec<f64>,
    pub qs: Vec<f64>,
    pub reference: f64,
}

/// An isotropic medium: P speed, S speed and density in each cell, in SI units. Clones share their arrays.
#[derive(Clone, Debug)]
pub struct Model {
    grid: Grid,
    fields: Arc<[Vec<f64>; 3]>,
    slowest: f64,
    pub(crate) damping: f64,
    pub(crate) attenuation: Option<Arc<Attenuation>>,
}

impl Model {
    /// A lossless model. `vs = 0` marks a fluid.
    ///
    /// # Errors
    /// Names the first cell with a NaN, a value that is not positive, or a `vs` too high for its `vp`.
    pub fn from_speeds(grid: Grid, vp: Vec<f64>, vs: Vec<f64>, rho: Vec<f64>) -> Result<Self, Error> {
        let sound = |value: f64| (1e-12..1e12).contains(&value);
        grid.check("vp", &vp, sound, "it must be a positive speed; fill gaps in the model")?;
        grid.check("vs", &vs, |v| v == 0.0 || sound(v), "it must be a positive speed, or 0 in a fluid")?;
        grid.check("rho", &rho, sound, "it must be a positive density; for vacuum above, use a free top")?;
        if let Some(i) = vp.iter().zip(&vs).position(|(vp, vs)| 4.0 * vs * vs >= 3.0 * vp * vp) {
            let [vs, vp] = [vs[i], vp[i]].map(rounded);
            let problem = format!(
                "cell {} holds {vs}, too high for its vp of {vp}; a positive bulk modulus needs vs below 0.866 vp. \
                 Are vp and vs swapped, or in different units?",
                grid.name(i)
            );
            return Err(Error::input("vs", problem));
        }
        let slowest = vp.iter().zip(&vs).map(|(&vp, &vs)| if vs > 0.0 { vs } else { vp }).fold(f64::INFINITY, f64::min);
        Ok(Self { grid, fields: Arc::new([vp, vs, rho]), slowest, damping: 0.0, attenuation: None })
    }

    /// Multiplies the density by `1 - i gamma`, which damps all waves like a quality factor of `1 / gamma`.
    ///
    /// # Errors
    /// Unless `gamma` is from 0 to 10.
    pub fn with_damping(self, gamma: f64) -> Result<Self, Error> {
        require!((0.0..=10.0).contains(&gamma), "damping", "{gamma} is not from 0 to 10; it is 1/Q, such as 0.01");
        Ok(Self { damping: gamma, ..self })
    }

    /// Adds Kjartansson's (1979) causal constant-Q attenuation. The model's speeds become the phase speeds at
    /// `reference_frequency`, in Hz. `qs` is ignored in fluids, and an infinite Q means no loss.
    ///
    /// # Errors
    /// Names the first cell whose Q is below 1 or NaN.
    pub fn with_quality(self, qp: Vec<f64>, mut qs: Vec<f64>, reference_frequency: f64) -> Result<Self, Error> {
        require!(is_positive(reference_frequency), "reference_frequency", "{reference_frequency} Hz is not positive");
        qs.iter_mut().zip(self.vs()).filter(|(_, vs)| **vs == 0.0).for_each(|(q, _)| *q = f64::INFINITY);
        for (name, values) in [("qp", &qp), ("qs", &qs)] {
            self.grid.check(name, values, |q| q >= 1.0, "a quality factor must be at least 1; use inf for no loss")?;
        }
        Ok(Self { attenuation: Some(Arc::new(Attenuation { qp, qs, reference: reference_frequency })), ..self })
    }

    /// The grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The P speed of each cell, in m/s.
    pub fn vp(&self) -> &[f64] {
        &self.fields[0]
    }

    /// The S speed of each cell, in m/s.
    pub fn vs(&self) -> &[f64] {
        &self.fields[1]
    }

    /// The density of each cell, in kg/m3.
    pub fn rho(&self) -> &[f64] {
        &self.fields[2]
    }

    /// The least S speed of a solid or P speed of a fluid, which sets the shortest wavelength.
    pub fn slowest_speed(&self) -> f64 {
        self.slowest
    }

    /// The moduli and inertia of a cell at the angular frequency `omega`.
    #[inline]
    pub(crate) fn material(&self, place: usize, omega: C64) -> Cell {
        let [vp, vs, rho] = self.fields.each_ref().map(|field| field[place]);
        let [p, s] = match self.attenuation.as_deref() {
            None => [C64::ONE; 2],
            // M = rho c^2 cos^2(pi g / 2) (i omega / omega_0)^(2 g), with tan(pi g) = 1 / Q.
            Some(law) => [law.qp[place], law.qs[place]].map(|q| {
                let g = q.recip().atan() / PI;
                (PI * g / 2.0).cos().powi(2) * (C64::I * omega / (2.0 * PI * law.reference)).powf(2.0 * g)
            }),
        };
        let shear = s * (rho * vs * vs);
        Cell { shear, bulk: p * (rho * vp * vp) - shear, inertia: omega * omega * C64::new(rho, -rho * self.damping) }
    }
}
