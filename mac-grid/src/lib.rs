#![doc = include_str!("../README.md")]

mod blocks;
mod coarsening;
mod grid;
mod layout;
mod point;
mod probe;
mod transfer;
mod unknowns;

pub use blocks::{Block, CellBlocks, Order, cell_unknown};
pub use coarsening::Coarsening;
pub use grid::{Grid, GridError, Index, Location, X, Y, Z, step};
pub use layout::{Layout, Slab, Tile};
pub use point::{Sampling, axis_weights, point_weights};
pub use probe::{Responses, assemble, impulse_response};
pub use transfer::{GridTransfer, Restriction, transfer_stencils};
pub use unknowns::{Packed, Unknowns};
