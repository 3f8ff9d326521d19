//! The elastic Helmholtz operator `-div(sigma) - omega^2 rho u` on a staggered grid, matrix-free, in two schemes.
//!
//! The unknowns are the displacements on cell faces and the pressure `p = -(lambda + mu) div u` at cell centres. Each
//! equation is integrated over its cell, so a point force enters as plain interpolation weights. Any consistent units
//! will do, but single precision wants lengths and moduli near one.

mod absorbing;
mod coarse;
mod contrast;
mod dual;
mod medium;
mod operator;
mod paper;
mod rock;
mod shape;
mod stress;
mod tables;

pub use absorbing::{Layer, sponge};
pub use coarse::Averaging;
pub use contrast::Contrast;
pub use dual::{Dual, Number};
pub use medium::{Cell, Medium, MediumError};
pub use operator::{Operator, PlainOperator, Precision, Scheme};
pub use rock::Rock;
pub use shape::Shape;
pub use stress::derivative::{apply_derivative, apply_rock_derivative, correlate, correlate_rock};
pub use stress::divergence::{divergence, pressure_law};

/// The physical displacement is `1 + LIFT h^2 Laplacian` times the discrete one. Sources and receivers both apply it.
pub const LIFT: f64 = 1.0 / 24.0;
