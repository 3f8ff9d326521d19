//! Finds the stencil weight at which two-grid cycles converge best.

mod problem;

use lfa::{Coupling, Relaxation, Sweep, search};

fn main() {
    let smoother = Relaxation::new(Sweep::Lexicographic, Coupling::None, 0.7);
    let (beta, factor) =
        search::minimum(0.5..=1.0, |beta| problem::cycle(problem::systems(beta, 10.0, 0.1), smoother).factor());
    println!("beta = {beta:.3} gives the two-grid factor {factor:.3}");
}
