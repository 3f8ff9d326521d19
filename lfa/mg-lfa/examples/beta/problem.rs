use lfa::{Relaxation, TwoGrid};
use mac_grid::{Restriction, X, Z};
use stencil_core::{C64, Stencil, SystemStencil};

/// Yovel and Treister's two-dimensional stencils, written out by stencil algebra.
///
/// The fine and the coarse system for `lambda = 500 mu`, with `points` fine cells in an S wavelength.
pub fn systems(beta: f64, points: f64, shift: f64) -> [SystemStencil; 2] {
    let inertia = (std::f64::consts::TAU / points).powi(2) * C64::new(1.0, -shift);
    let average = |axis, side: f64| Stencil::line(axis, -1, &[side, 1.0 - 2.0 * side, side]);
    let spread = |axis: usize| average(X + Z - axis, (1.0 - beta) / 4.0);
    let second = |axis| &Stencil::line(axis, -1, &[-1.0, 2.0, -1.0]) * &spread(axis);
    let mass = &average(X, (1.0 - beta) / 2.0) + &average(Z, (1.0 - beta) / 2.0);
    [1.0, 2.0].map(|h| {
        SystemStencil::from_fn(3, |row, column| match (row, column) {
            (2, 2) => Stencil::line(X, 0, &[-h * h / 501.0]),
            (2, c) => &Stencil::line(2 * c, 0, &[h, -h]) * &spread(2 * c),
            (c, 2) => Stencil::line(2 * c, -1, &[-h, h]),
            _ if row == column => &(&second(X) + &second(Z)) + &(&mass * (-inertia * h * h / 2.0)),
            _ => Stencil::default(),
        })
    })
}

/// A cycle with one sweep on each side of the correction.
pub fn cycle(systems: [SystemStencil; 2], relaxation: Relaxation) -> TwoGrid {
    TwoGrid::new(systems, relaxation, 2, Restriction::Compact).expect("both systems have three components")
}
