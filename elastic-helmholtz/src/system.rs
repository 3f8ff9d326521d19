//! The discrete system as plain vectors, for use with other Krylov solvers.

use mac_grid::Unknowns;
use stencil_core::{C64, LinearOperator, Vector};

use crate::engine::Engine;
use crate::error::require;
use crate::{Error, Solver, Source};

impl Solver {
    /// The size of the discrete system: the displacements, then the scaled pressures, layers included.
    pub fn unknowns(&self) -> usize {
        Unknowns::new(self.mesh.grid).count()
    }

    /// The right-hand side of the discrete system for a source.
    ///
    /// # Errors
    /// If the source does not fit the model.
    pub fn right_hand_side(&self, source: &Source) -> Result<Vec<C64>, Error> {
        Ok(self.pack(&self.mesh.load(source)?))
    }

    /// The discrete operator times `x`.
    ///
    /// # Errors
    /// Unless `x` has [`Solver::unknowns`] entries.
    pub fn apply_operator(&mut self, x: &[C64]) -> Result<Vec<C64>, Error> {
        self.map(x, |engine, out, x| engine.operator().apply(out, x))
    }

    /// The preconditioner applied to `rhs`. A K-cycle is not a fixed linear map, so it needs a flexible method.
    ///
    /// # Errors
    /// Unless `rhs` has [`Solver::unknowns`] entries.
    pub fn apply_preconditioner(&mut self, rhs: &[C64]) -> Result<Vec<C64>, Error> {
        self.map(rhs, |engine, out, rhs| engine.precondition(out, rhs))
    }

    /// Reads a solution of the discrete system that was found elsewhere at receivers, as a `Wavefield` does.
    ///
    /// # Errors
    /// Unless `x` has [`Solver::unknowns`] entries and the receivers are in the model.
    pub fn sample(&self, x: &[C64], receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        let (field, probes) = (self.unpack(x)?, self.mesh.receivers(receivers)?);
        Ok(probes.iter().map(|probe| probe.read(&field)).collect())
    }

    fn map(&mut self, x: &[C64], act: fn(&mut dyn Engine, &mut Vector<f64>, &Vector<f64>)) -> Result<Vec<C64>, Error> {
        let input = self.unpack(x)?;
        let mut output = Vector::zeros(input.len());
        act(self.engine()?.0, &mut output, &input);
        Ok(self.pack(&output))
    }

    fn places(&self) -> impl Iterator<Item = usize> {
        let rows: Vec<_> = Unknowns::new(self.mesh.grid).rows().collect();
        rows.into_iter().flat_map(|(_, place, len)| place..place + len)
    }

    fn pack(&self, field: &Vector<f64>) -> Vec<C64> {
        self.places().map(|place| field.get(place)).collect()
    }

    fn unpack(&self, x: &[C64]) -> Result<Vector<f64>, Error> {
        require!(x.len() == self.unknowns(), "vector", "has {} entries, not {}", x.len(), self.unknowns());
        let mut field = Vector::zeros(self.mesh.grid.layout().size());
        self.places().zip(x).for_each(|(place, &value)| field.set(place, value));
        Ok(field)
    }
}
