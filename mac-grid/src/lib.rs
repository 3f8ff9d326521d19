#![doc = include_str!("../README.md")]

mod aliases;
mod blocks;
mod bundle;
mod coarsening;
mod grid;
mod layout;
mod point;
mod probe;
mod transfer;
mod unknowns;

pub use blocks::{Block, CellBlocks, Order, cell_unknown};
pub use bundle::{BundleLayout, BundleSlab};
pub use coarsening::Coarsening;
pub use grid::{Grid, GridError, Index, Location, X, Y, Z, step};
pub use layout::{Layout, Slab, Tile};
pub use point::{Sampling, axis_weights, point_weights};
pub use probe::{Responses, assemble, impulse_response};
pub use transfer::{BundleTransfer, GridTransfer, Restriction, transfer_stencils};
pub use unknowns::{Packed, Unknowns};
