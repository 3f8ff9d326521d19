#![doc = include_str!("../README.md")]

mod buffer;
mod composite;
mod dense;
mod error;
mod lattice;
mod scalar;
pub mod simd;
mod sparse;
mod stencil;
mod traits;
mod vector;

pub use buffer::{Buffer, with_scratch};
pub use composite::{Composite, KrylovVector, joint_norm};
pub use dense::DenseInverse;
pub use error::{PieceError, StencilError};
pub use lattice::{Boundary, Interpolation, Lattice, LatticeTransfer, StencilOperator, Tap, TransferRule};
pub use num_complex::Complex;
pub use scalar::{C64, Real, narrow, widen};
pub use sparse::SparseMatrix;
pub use stencil::{Offset, Stencil, SystemStencil};
pub use traits::{Guess, LinearOperator, Preconditioner, Relax, Smoother, Transfer};
pub use vector::Vector;
