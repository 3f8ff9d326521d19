//! A cycle's pieces come in pairs: one for single fields, and one for bundles of them. The two share all that is stored.

use crate::stack::Width;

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

impl<P> Twin<Vec<P>> {
    pub(super) fn pushed(self, piece: Twin<P>) -> Self {
        self.zip(piece).map(|_, (mut all, piece)| {
            all.push(piece);
            all
        })
    }
}
