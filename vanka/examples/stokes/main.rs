//! Relaxes a point force in a Stokes problem.

mod problem;

use mac_grid::Grid;
use problem::Stokes;
use stencil_core::{C64, Guess, LinearOperator, Smoother, Vector};
use vanka::{Block, Order, Settings, Vanka};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let stokes = Stokes::<f32>::new(Grid::new(&[64, 64])?, 0.0);
    let smoother = Vanka::new(&stokes, Settings::new(Block::Full, Order::RedBlack, 0.7))?;
    let [mut x, mut rhs, mut residual] = [(); 3].map(|()| Vector::zeros(stokes.size()));
    rhs.set(stokes.grid.layout().index(0, [32, 0, 32]), C64::ONE);
    println!("{} unknowns, {} stored numbers a cell", stokes.matrix.size(), smoother.numbers_per_cell());
    for sweep in 1..=5 {
        smoother.smooth(&stokes, &mut x, &rhs, Guess::Given, &mut residual);
        stokes.residual(&mut residual, &rhs, &x);
        println!("sweep {sweep}: residual {:.3}", residual.norm());
    }
    Ok(())
}
