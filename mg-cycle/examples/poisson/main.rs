//! Plugs a scalar Poisson problem into `mg-cycle` and `krylov`. The iterations do not grow with the grid.

mod problem;

use std::ops::ControlFlow;

use krylov::{Fgmres, Stopping};
use mg_cycle::Cycle;
use problem::Poisson;
use stencil_core::{C64, Vector};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (n, cycle) in [63, 255].into_iter().flat_map(|n| [Cycle::V, Cycle::W, Cycle::K(2)].map(|cycle| (n, cycle))) {
        let (operator, rhs) = (Poisson(n), Vector::from_fn(n * n, |_| C64::ONE));
        let (mut x, mut scratch, quiet) =
            (Vector::zeros(n * n), Vector::zeros(n * n), &mut |_| ControlFlow::Continue(()));
        let (mut solver, mut multigrid) = (Fgmres::new(n * n, 10), operator.multigrid(cycle)?);
        let reached = solver.solve(
            (&operator, &operator),
            &mut multigrid,
            [&mut x, &mut scratch],
            &rhs,
            Stopping::at(1e-8),
            quiet,
        )?;
        println!("{n} x {n}, {cycle:?}: {} iterations", reached.iterations);
    }
    Ok(())
}
