//! The `elastic` program, run as users run it.

mod bad_input;
mod files;
mod folder;
mod ground;
mod mpi;
mod observed;
mod results;
mod resume;
mod safety;
