//! The two shapes of a hierarchy's vectors: one field, or a bundle of them. Both hierarchies share all that is stored.

use std::sync::Arc;

use elastic_operator::Operator;
use mac_grid::{BundleLayout, Grid, Index};
use stencil_core::{LinearOperator, Real};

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

    /// The entries that hold one unknown of a grid.
    pub fn places(self, grid: Grid, component: usize, n: Index) -> std::ops::Range<usize> {
        let (first, count) = match self {
            Self::Single => (grid.layout().index(component, n), 1),
            Self::Bundle => (BundleLayout::new(grid).index(component, n), stencil_core::simd::BUNDLE),
        };
        first..first + count
    }
}
