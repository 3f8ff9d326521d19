//! Operators and preconditioners that need no type of their own.

use std::sync::{Mutex, PoisonError};

use stencil_core::{C64, LinearOperator, Preconditioner, Real, Vector};

/// No preconditioning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl<T: Real> Preconditioner<T> for Identity {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        out.update(0.0, 1.0, rhs);
    }
}

/// A closure `|out, x|` on slices of complex numbers, as an operator or as a preconditioner.
///
/// A [`Vector`] keeps its real and imaginary parts apart, so each call copies in and out. It allocates nothing.
pub struct OnSlices<F> {
    size: usize,
    /// The closure, its output and its input.
    state: Mutex<(F, Vec<C64>, Vec<C64>)>,
}

impl<F: FnMut(&mut [C64], &[C64]) + Send> OnSlices<F> {
    /// `map(out, x)` gets slices of length `size`, of which `out` holds zeros.
    pub fn new(size: usize, map: F) -> Self {
        Self { size, state: Mutex::new((map, vec![C64::ZERO; size], vec![C64::ZERO; size])) }
    }
}

impl<T: Real, F: FnMut(&mut [C64], &[C64]) + Send> LinearOperator<T> for OnSlices<F> {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        [&*out, x].iter().for_each(|vector| vector.assert_len(self.size));
        let (map, output, input) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        input.iter_mut().enumerate().for_each(|(i, value)| *value = x.get(i));
        output.fill(C64::ZERO);
        map(output, input);
        output.iter().enumerate().for_each(|(i, &value)| out.set(i, value));
    }
}

impl<T: Real, F: FnMut(&mut [C64], &[C64]) + Send> Preconditioner<T> for OnSlices<F> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.apply(out, rhs);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.size)
    }
}

/// Any of faer's operators, such as a dense or a sparse matrix, as an operator or a preconditioner here. It needs the
/// feature `faer`.
///
/// # Panics
/// Unless the operator is square.
#[cfg(feature = "faer")]
pub fn from_faer(operator: &dyn faer::matrix_free::LinOp<C64>) -> OnSlices<impl FnMut(&mut [C64], &[C64]) + Send> {
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::{ColMut, ColRef, get_global_parallelism};

    assert_eq!(operator.nrows(), operator.ncols(), "the operator is not square");
    let threads = get_global_parallelism();
    let mut memory = MemBuffer::new(operator.apply_scratch(1, threads));
    OnSlices::new(operator.nrows(), move |out: &mut [C64], x: &[C64]| {
        let out = ColMut::from_slice_mut(out).as_mat_mut();
        let x = ColRef::from_slice(x).as_mat();
        operator.apply(out, x, threads, MemStack::new(&mut memory));
    })
}
