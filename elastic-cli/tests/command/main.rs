//! The `elastic` program, run as users run it.

mod bad_input;
mod files;
mod folder;
mod gathers;
mod ground;
mod invert;
mod mpi;
mod observed;
mod ranks;
mod reciprocity;
mod results;
mod resume;
mod safety;
mod site;
mod spellings;
mod traces;
