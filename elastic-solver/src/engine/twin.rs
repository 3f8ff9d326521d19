//! A hierarchy's pieces come in pairs: one for single fields, and one for bundles of them. The two share all that is stored.

use std::sync::Arc;

use elastic_operator::Operator;
use mac_grid::{BundleLayout, Grid, Index};
use stencil_core::{LinearOperator, Real};

/// The shape of a vector: one field, or a bundle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Width {
    Single,
    Bundle,
}

/// Why a piece for bundles must be there.
pub(super) const PLANNED: &str = "a plan has bundles only where every piece does";

impl Width {
    pub fn operator<T: Real>(self, operator: &Arc<Operator<T>>) -> Arc<dyn LinearOperator<T>> {
        match self {
            Self::Single => operator.clone(),
            Self::Bundle => operator.bundled().expect(PLANNED),
        }
    }

    /// The length of a vector.
    pub fn size(self, grid: Grid) -> usize {
        match self {
            Self::Single => grid.layout().size(),
            Self::Bundle => BundleLayout::new(grid).size(),
        }
    }

    /// The entries that hold one unknown of a grid.
    pub fn places(self, grid: Grid, component: usize, n: Index) -> std::ops::Range<usize> {
        let (first, count) = match self {
            Self::Single => (grid.layout().index(component, n), 1),
            Self::Bundle => (BundleLayout::new(grid).index(component, n), stencil_core::simd::BUNDLE),
        };
        first..first + count
    }
}

/// A piece for single fields, and the same for bundles if the plan has them.
pub(crate) struct Twin<P> {
    pub single: P,
    pub bundle: Option<P>,
}

impl<P> Twin<P> {
    pub(super) fn alone(single: P) -> Self {
        Self { single, bundle: None }
    }

    pub(super) fn map<Q>(self, make: impl Fn(Width, P) -> Q) -> Twin<Q> {
        Twin { single: make(Width::Single, self.single), bundle: self.bundle.map(|piece| make(Width::Bundle, piece)) }
    }

    pub(super) fn zip<Q>(self, other: Twin<Q>) -> Twin<(P, Q)> {
        Twin { single: (self.single, other.single), bundle: self.bundle.zip(other.bundle) }
    }
}

impl<P, E> Twin<Result<P, E>> {
    pub(super) fn transpose(self) -> Result<Twin<P>, E> {
        Ok(Twin { single: self.single?, bundle: self.bundle.transpose()? })
    }
}
