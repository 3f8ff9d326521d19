//! Why a lattice, or something on it, was not built.

use thiserror::Error;

/// Any error of a piece that a caller brings.
pub type PieceError = Box<dyn std::error::Error + Send + Sync>;

/// A lattice that cannot be, or a stencil or a transfer that does not fit one.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum StencilError {
    /// No lattice has these cells.
    #[error(
        "a lattice needs 1 to 3 axes, at least one cell along each and at most 2^31 points in all, not {0:?} cells"
    )]
    Cells(Vec<usize>),
    /// No lattice has these spacings.
    #[error("a lattice needs one positive spacing, or one for each axis, not {0:?}")]
    Spacing(Vec<f64>),
    /// An axis that is periodic only in part.
    #[error("axis {0} must be periodic at both ends and for all components, or not at all")]
    Periodic(usize),
    /// An axis that the lattice does not have.
    #[error("a lattice in {dimension}D has no axis {axis}; they are numbered from 0")]
    Axis {
        /// The one that was used.
        axis: usize,
        /// The lattice's.
        dimension: usize,
    },
    /// Another number of components than the lattice has.
    #[error("{given} components do not fit a lattice with {expected}")]
    Components {
        /// Those that were given, or that a number needs.
        given: usize,
        /// The lattice's.
        expected: usize,
    },
    /// A weight that is NaN or infinite.
    #[error("a weight in the equations of component {0} is NaN or infinite")]
    NotFinite(usize),
    /// Two lattices that no transfer of this kind joins.
    #[error("no transfer joins these lattices: {0}")]
    Transfer(&'static str),
}
