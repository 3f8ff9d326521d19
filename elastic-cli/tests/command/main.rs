//! The `elastic` program, run as users run it.

mod bad_input;
mod folder;
mod ground;
mod mpi;
mod results;
mod resume;
