//! Plugs an operator and a transfer of one's own into `mg-cycle` and `krylov`. The iterations do not grow with the grid.

mod problem;

use krylov::Fgmres;
use mg_cycle::Cycle;
use problem::Poisson;
use stencil_core::{C64, PieceError, Vector};

fn main() -> Result<(), PieceError> {
    for (n, cycle) in [63, 255].into_iter().flat_map(|n| [Cycle::V, Cycle::W, Cycle::K(2)].map(|cycle| (n, cycle))) {
        let operator = Poisson(n);
        let rhs = Vector::from_fn(n * n, |_| C64::ONE);
        let mut x = Vector::zeros(n * n);
        let mut multigrid = operator.multigrid(cycle)?;
        let reached = Fgmres::on(&operator).preconditioner(&mut multigrid).solve(&mut x, &rhs)?;
        println!("{n} x {n}, {cycle:?}: {} iterations", reached.iterations);
    }
    Ok(())
}
