//! Local Fourier analysis of Vanka relaxation and two-grid cycles on staggered grids, in 2D and 3D.
//!
//! It works on any constant [`SystemStencil`](stencil_core::SystemStencil) whose components are laid out as in
//! `mac-grid`, with that crate's transfers. Waves are `exp(i theta . n)` in whole grid indices.

mod relaxation;
pub mod search;
mod two_grid;

pub use relaxation::{Coupling, Relaxation, Sweep};
pub use two_grid::{ShapeError, TwoGrid};
