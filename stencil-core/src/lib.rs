//! The ground floor of a matrix-free solver: complex vectors laid out for SIMD, the traits that join operators,
//! smoothers, transfers and preconditioners, and constant stencils with their Fourier symbols.
//!
//! Sums over vectors are split in a way that depends on their length alone, so no result depends on the number of
//! threads.

mod buffer;
mod scalar;
pub mod simd;
mod sparse;
mod stencil;
mod traits;
mod vector;

pub use buffer::{Buffer, with_scratch};
pub use num_complex::Complex;
pub use scalar::{C64, Real, narrow, widen};
pub use sparse::SparseMatrix;
pub use stencil::{Offset, Stencil, SystemStencil};
pub use traits::{Guess, LinearOperator, Preconditioner, Smoother, Transfer};
pub use vector::Vector;
