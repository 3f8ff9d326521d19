//! Solves the one-dimensional Helmholtz equation in mixed form, `p' - k^2 u = f` and `u' + p = 0`.

use coarse_kaczmarz::{Kaczmarz, KaczmarzError, Settings};
use stencil_core::{C64, LinearOperator, Preconditioner, SparseMatrix, Vector};

const CELLS: usize = 400;

fn main() -> Result<(), KaczmarzError> {
    let matrix = SparseMatrix::<f32>::from_rows(2 * CELLS + 1, |i, row| match i.checked_sub(CELLS + 1) {
        Some(cell) => row.extend([(cell, C64::ONE), (cell + 1, -C64::ONE), (i, -C64::ONE)]),
        None => {
            row.push((i, C64::new(-1.5, 0.5)));
            row.extend((i < CELLS).then_some((CELLS + 1 + i, C64::ONE)));
            row.extend((i > 0).then_some((CELLS + i, -C64::ONE)));
        }
    });
    let nodes: Vec<u32> = (0..=CELLS as u32).collect();
    let mut solver = Kaczmarz::new(matrix.clone(), &nodes, Settings::default())?;
    let rhs = Vector::from_fn(matrix.size(), |i| f64::from(i == CELLS / 2).into());
    let mut x = rhs.clone();
    let mut residual = rhs.clone();
    solver.precondition(&mut x, &rhs);
    matrix.residual(&mut residual, &rhs, &x);
    println!("the residual fell to {:.3}", residual.norm());
    Ok(())
}
