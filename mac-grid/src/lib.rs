//! Staggered (marker-and-cell) grids in two and three dimensions.
//!
//! Axes are always numbered x = 0, y = 1, z = 2; a 2D grid has axes x and z and one cell along y. A field has one
//! component on the faces across each axis, then one at cell centres. Face `n` is the low side of cell `n`.

mod blocks;
mod coarsening;
mod grid;
mod layout;
mod point;
mod probe;
mod transfer;
mod unknowns;

pub use blocks::{CellBlocks, cell_unknown};
pub use coarsening::Coarsening;
pub use grid::{Grid, GridError, Index, Location, X, Y, Z, step};
pub use layout::{Layout, Slab, Tile};
pub use point::{Sampling, axis_weights, point_weights};
pub use probe::{assemble, impulse_response};
pub use transfer::{GridTransfer, Restriction, transfer_stencils};
pub use unknowns::{Packed, Unknowns};
