//! Solves a damped one-dimensional Helmholtz problem to 1e-12 with a basis in single precision.

use std::ops::ControlFlow;

use krylov::{Failure, Fgmres, Stopping};
use stencil_core::{C64, Preconditioner, Real, SparseMatrix, Vector};

const SIZE: usize = 500;

fn matrix<T: Real>() -> SparseMatrix<T> {
    SparseMatrix::from_rows(SIZE, |i, row| {
        row.push((i, C64::new(1.6, 0.2)));
        row.extend([i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < SIZE).map(|j| (j, -C64::ONE)));
    })
}

struct Jacobi;

impl Preconditioner<f32> for Jacobi {
    fn precondition(&mut self, out: &mut Vector<f32>, rhs: &Vector<f32>) {
        out.combine(0.0, &[C64::new(1.6, 0.2).inv()], std::slice::from_ref(rhs));
    }
}

fn main() -> Result<(), Failure> {
    let rhs = Vector::from_fn(SIZE, |i| f64::from(i == SIZE / 2).into());
    let mut x = Vector::zeros(SIZE);
    let mut scratch = Vector::zeros(SIZE);
    let quiet = &mut |_| ControlFlow::Continue(());
    let mut solver = Fgmres::new(SIZE, 20);
    let reached =
        solver.solve((&matrix(), &matrix()), &mut Jacobi, [&mut x, &mut scratch], &rhs, Stopping::at(1e-12), quiet)?;
    println!("{} iterations, residual {:.1e}", reached.iterations, reached.residual);
    Ok(())
}
