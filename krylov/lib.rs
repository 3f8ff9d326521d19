//! All of the package `mg-krylov`, for programs that depend on it as `krylov`.

pub use krylov::*;
