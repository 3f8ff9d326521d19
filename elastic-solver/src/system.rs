//! The discrete system as plain vectors, for use with other Krylov solvers.

use std::sync::{Arc, Mutex, PoisonError};

use stencil_core::{C64, KrylovVector, LinearOperator, Preconditioner, Vector};

use crate::checks::require;
use crate::engine::Engine;
use crate::stack::{Field, Run, Stack, StackOperator, Width};
use crate::{Error, Quantity, Solver, Source};

/// Copies the unknowns of a field.
fn pack(stack: &Stack, packed: &mut Vector<f64>, field: &Field) {
    packed.assert_len(stack.unknown_count());
    for Run { block, place, numbers } in stack.runs() {
        for (to, from) in packed.parts_mut().into_iter().zip(field.pieces()[block].parts()) {
            to[numbers.clone()].copy_from_slice(&from[place..][..numbers.len()]);
        }
    }
}

/// The inverse of that. It leaves the padding and the ghost rows alone.
fn unpack(stack: &Stack, field: &mut Field, packed: &Vector<f64>) {
    packed.assert_len(stack.unknown_count());
    for Run { block, place, numbers } in stack.runs() {
        for (to, from) in field.pieces_mut()[block].parts_mut().into_iter().zip(packed.parts()) {
            to[place..][..numbers.len()].copy_from_slice(&from[numbers.clone()]);
        }
    }
}

/// Turns a map of padded fields into one of the unknowns alone.
struct Packing {
    stack: Stack,
    /// The output and the input.
    fields: [Field; 2],
}

impl Packing {
    fn new(stack: &Stack) -> Self {
        Self { stack: stack.clone(), fields: [(); 2].map(|()| stack.zeros(Width::Single)) }
    }

    fn map(&mut self, out: &mut Vector<f64>, x: &Vector<f64>, act: impl FnOnce(&mut Field, &mut Field)) {
        let [output, input] = &mut self.fields;
        unpack(&self.stack, input, x);
        act(output, input);
        pack(&self.stack, out, output);
    }
}

fn listed(vector: &Vector<f64>) -> Vec<C64> {
    (0..vector.len()).map(|i| vector.get(i)).collect()
}

/// A solver's operator, on vectors of its [`unknowns`](Solver::unknowns).
pub struct SystemOperator {
    operator: Arc<StackOperator<f64>>,
    size: usize,
    packing: Mutex<Packing>,
}

impl LinearOperator<f64> for SystemOperator {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&self, out: &mut Vector<f64>, x: &Vector<f64>) {
        let mut packing = self.packing.lock().unwrap_or_else(PoisonError::into_inner);
        packing.map(out, x, |out, x| {
            self.operator.fill_ghosts(x);
            self.operator.apply(out, x);
        });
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
    /// If ranks share the solver, as for all these plain vectors. Or if a retry failed to set up, and does so again.
    pub fn system(&mut self) -> Result<(SystemOperator, SystemPreconditioner<'_>), Error> {
        self.require_whole()?;
        let [first, second] = [(); 2].map(|()| Packing::new(&self.mesh.stack));
        let size = self.unknowns();
        let engine = self.engine()?.0;
        let operator = SystemOperator { operator: engine.operator(), size, packing: Mutex::new(first) };
        Ok((operator, SystemPreconditioner { engine, packing: second }))
    }

    /// The size of the discrete system: the displacements, then the scaled pressures, layers included, block by block.
    pub fn unknowns(&self) -> usize {
        self.mesh.stack.unknown_count()
    }

    /// The right-hand side of the discrete system for a source.
    ///
    /// # Errors
    /// If the source does not fit the model.
    pub fn right_hand_side(&self, source: &Source) -> Result<Vec<C64>, Error> {
        self.require_whole()?;
        let mut packed = Vector::zeros(self.unknowns());
        pack(&self.mesh.stack, &mut packed, &self.load(source)?);
        Ok(listed(&packed))
    }

    /// The discrete operator times `x`.
    ///
    /// # Errors
    /// Unless `x` has [`Solver::unknowns`] entries.
    pub fn apply_operator(&mut self, x: &[C64]) -> Result<Vec<C64>, Error> {
        let mut out = Vector::zeros(x.len());
        let x = self.checked(x)?;
        self.system()?.0.apply(&mut out, &x);
        Ok(listed(&out))
    }

    /// The preconditioner applied to `rhs`. A K-cycle is not a fixed linear map, so it needs a flexible method.
    ///
    /// # Errors
    /// Unless `rhs` has [`Solver::unknowns`] entries.
    pub fn apply_preconditioner(&mut self, rhs: &[C64]) -> Result<Vec<C64>, Error> {
        let mut out = Vector::zeros(rhs.len());
        let rhs = self.checked(rhs)?;
        self.system()?.1.precondition(&mut out, &rhs);
        Ok(listed(&out))
    }

    /// Reads a solution of the discrete system that was found elsewhere at receivers, as a `Wavefield` does.
    ///
    /// # Errors
    /// Unless `x` has [`Solver::unknowns`] entries and the receivers are in the model.
    pub fn sample(&self, x: &[C64], receivers: &[impl AsRef<[f64]>]) -> Result<Vec<C64>, Error> {
        let stack = &self.mesh.stack;
        let mut field = self.mesh.stack.zeros(Width::Single);
        unpack(stack, &mut field, &self.checked(x)?);
        let probes = self.mesh.receivers(&self.mesh.setting.model.channels(receivers, Quantity::Displacement))?;
        Ok(probes.iter().map(|probe| probe.read(&field)).collect())
    }

    fn require_whole(&self) -> Result<(), Error> {
        require!(self.mesh.held.is_whole(), "ranks", "no rank has all of the discrete system; build a solver on one");
        Ok(())
    }

    fn checked(&self, x: &[C64]) -> Result<Vector<f64>, Error> {
        self.require_whole()?;
        require!(x.len() == self.unknowns(), "vector", "has {} entries, not {}", x.len(), self.unknowns());
        Ok(Vector::from_fn(x.len(), |i| x[i]))
    }
}
