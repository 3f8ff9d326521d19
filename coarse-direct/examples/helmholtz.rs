//! Factorises a scalar Helmholtz matrix, and solves for a batch of point sources.

use coarse_direct::{Direct, FactorError, Symmetry};
use stencil_core::{C64, LinearOperator, SparseMatrix, Vector};

const SIDE: usize = 200;

fn main() -> Result<(), FactorError> {
    let matrix = SparseMatrix::<f32>::from_rows(SIDE * SIDE, |k, row| {
        let (i, j) = (k / SIDE, k % SIDE);
        let around = [(i.wrapping_sub(1), j), (i + 1, j), (i, j.wrapping_sub(1)), (i, j + 1)];
        row.extend(around.into_iter().filter(|&(i, j)| i.max(j) < SIDE).map(|(i, j)| (i * SIDE + j, -C64::ONE)));
        row.push((k, C64::new(3.6, 0.02)));
    });
    let positions: Vec<[u32; 3]> = (0..SIDE * SIDE).map(|k| [(k / SIDE) as u32, 0, (k % SIDE) as u32]).collect();
    let mut direct = Direct::factorise(&matrix, &positions, Symmetry::Symmetric)?;
    let sources: Vec<Vector<f32>> =
        (0..8).map(|s| Vector::from_fn(SIDE * SIDE, |k| f64::from(k == 4321 * s).into())).collect();
    let mut fields = sources.clone();
    let mut residual = Vector::zeros(SIDE * SIDE);
    direct.solve_batch(&mut fields);
    matrix.residual(&mut residual, &sources[7], &fields[7]);
    println!("{:.1} MB of factors, residual {:.1e}", direct.bytes() as f64 / 1e6, residual.norm());
    Ok(())
}
