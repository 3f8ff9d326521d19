//! The discrete system as plain vectors, for use with other Krylov solvers.

use std::sync::{Arc, Mutex, PoisonError};

use elastic_operator::Operator;
use mac_grid::Unknowns;
use stencil_core::{C64, LinearOperator, Preconditioner, Vector};

use crate::engine::Engine;
use crate::error::require;
use crate::{Error, Quantity, Receiver, Solver, Source};

/// Turns a map of padded fields into one of the unknowns alone.
struct Packing {
    unknowns: Unknowns,
    /// The output and the input.
    fields: [Vector<f64>; 2],
}

impl Packing {
    fn new(grid: mac_grid::Grid) -> Self {
        Self { unknowns: Unknowns::new(grid), fields: [(); 2].map(|()| Vector::zeros(grid.layout().size())) }
    }

    fn map(&mut self, out: &mut Vector<f64>, x: &Vector<f64>, act: impl FnOnce(&mut Vector<f64>, &Vector<f64>)) {
        let [output, input] = &mut self.fields;
        self.unknowns.unpack(input, x);
        act(output, input);
        self.unknowns.pack(out, output);
    }
}

/// A solver's operator, on vectors of its [`unknowns`](Solver::unknowns).
pub struct SystemOperator {
    operator: Arc<Operator<f64>>,
    size: usize,
    packing: Mutex<Packing>,
}

impl LinearOperator<f64> for SystemOperator {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&self, out: &mut Vector<f64>, x: &Vector<f64>) {
        let mut packing = self.packing.lock().unwrap_or_else(PoisonError::into_inner);
        packing.map(out, x, |out, x| self.operator.apply(out, x));
    }
}

/// A solver's preconditioner, on the same vectors. A K-cycle is not a fixed linear map, so it needs a flexible method.
pub struct SystemPreconditioner<'a> {
    engine: &'a mut dyn Engine,
    packing: Packing,
}

impl Preconditioner<f64> for SystemPreconditioner<'_> {
    fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>) {
        self.packing.map(out, rhs, |out, rhs| self.engine.precondition(out, rhs));
    }
}

impl Solver {
    /// The operator and the preconditioner as two objects, which allocate nothing as they work.
    ///
    /// # Errors
    /// Only if a retry failed to set up, and does so again.
    pub fn system(&mut self) -> Result<(SystemOperator, SystemPreconditioner<'_>), Error> {
        let (grid, size) = (self.mesh.grid, self.unknowns());
        let engine = self.engine()?.0;
        let operator = SystemOperator { operator: engine.operator(), size, packing: Mutex::new(Packing::new(grid)) };
        Ok((operator, SystemPreconditioner { engine, packing: Packing::new(grid) }))
    }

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
        let (field, probes) =
            (self.unpack(x)?, self.mesh.receivers(&Receiver::components(receivers, Quantity::Displacement))?);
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
