//! The files of seismic modelling: gridded models in, tables in, wavefields and traces out.
//!
//! Readers check a header's claims against the file's length before they allocate, and where a file could mean two
//! things they say so instead of guessing. Writers replace their file atomically.

mod atomic;
mod error;
pub mod npy;
mod number;
mod raw;
mod rsf;
mod sample;
pub mod segy;
mod table;
mod text;
mod volume;
pub mod vtk;

pub use atomic::write_atomically;
pub use error::{Problem, ReadError};
pub use table::{Column, Table};
pub use text::read_text;
pub use volume::{Format, ReadOptions, Volume};
