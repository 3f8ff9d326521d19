//! Times Poisson's equation on the cells that the arguments give, such as `128 128 128`.

use std::time::Instant;

use krylov::Fgmres;
use mg_cycle::Multigrid;
use mg_smoothers::GaussSeidel;
use stencil_core::{Boundary, C64, Lattice, LinearOperator, Stencil, StencilOperator, Vector};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let cells = std::env::args().skip(1).map(|count| count.parse()).collect::<Result<Vec<usize>, _>>()?;
    for boundary in [Boundary::Dirichlet, Boundary::Neumann] {
        let start = Instant::now();
        let lattice = Lattice::nodes(if cells.is_empty() { &[1024, 1024] } else { &cells }, boundary)?;
        let poisson = StencilOperator::new(&lattice, -Stencil::laplacian(lattice.spacing()))?;
        let mut cycle = Multigrid::galerkin(&poisson, GaussSeidel::red_black()).build()?;
        let set_up = start.elapsed();

        // With Neumann's sides, only a right-hand side in the operator's range has a solution.
        let [mut x, mut rhs] = [(); 2].map(|()| Vector::zeros(lattice.size()));
        poisson.apply(&mut rhs, &Vector::from_fn(lattice.size(), |i| C64::cis((i as f64).powi(2))));
        let start = Instant::now();
        let cycles = Fgmres::on(&poisson).preconditioner(&mut cycle).solve(&mut x, &rhs)?.iterations;
        println!("{boundary:?}: set up in {set_up:.2?}, then {cycles} cycles in {:.2?}", start.elapsed());
    }
    Ok(())
}
