//! Reads the stress scheme's stencil from the operator, and shows that its S waves converge at fourth order.

use elastic_operator::{Cell, Medium, Operator, Scheme};
use mac_grid::{Grid, impulse_response};
use stencil_core::C64;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for points in [5.0, 10.0, 20.0] {
        let grid = Grid::new(&[7, 7])?;
        let k = std::f64::consts::TAU / points;
        let medium = Medium::new(
            grid,
            |_, _| C64::ONE,
            |_| Cell { shear: C64::ONE, bulk: 3.0.into(), inertia: (k * k).into() },
        )?;
        let stencil = impulse_response(grid, &Operator::new(&medium, Scheme::Stress { free_surface: false }));
        // A wave along z that moves along x is a pure S wave, and the exact operator gives it zero.
        let error = stencil.block(0, 0).symbol([0.0, 0.0, k]).re / (2.0 * k * k);
        println!("{points:2} points a wavelength: error in the phase speed {error:.1e}");
    }
    Ok(())
}
