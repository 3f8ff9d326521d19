//! Builds the compact nine-point Laplacian from one-dimensional pieces, and shows that its error is isotropic.

use stencil_core::{C64, Stencil};

fn main() {
    let [xx, zz] = [0, 2].map(|axis| Stencil::line(axis, -1, &[1.0, -2.0, 1.0]));
    let standard = &xx + &zz;
    let compact = &standard + &(&(&xx * &zz) * C64::from(1.0 / 6.0));
    let k = std::f64::consts::TAU / 10.0;
    println!("error of the symbol at ten points a wavelength\nangle  standard  compact");
    for angle in [0.0_f64, 22.5, 45.0] {
        let theta = [k * angle.to_radians().cos(), 0.0, k * angle.to_radians().sin()];
        let [a, b] = [&standard, &compact].map(|stencil| 100.0 * (stencil.symbol(theta).re / (k * k) + 1.0));
        println!("{angle:5}  {a:6.2} %  {b:5.2} %");
    }
}
