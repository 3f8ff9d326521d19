//! Systems of equations with constant coefficients.

use super::{Stencil, renumbering};
use crate::StencilError;

/// A square matrix of stencils. It has their arithmetic, which panics if two systems differ in their components.
#[derive(Clone, Debug, PartialEq)]
pub struct SystemStencil {
    components: usize,
    blocks: Vec<Stencil>,
}

impl SystemStencil {
    /// The system in which `block(row, column)` maps component `column` into equation `row`.
    pub fn from_fn(components: usize, mut block: impl FnMut(usize, usize) -> Stencil) -> Self {
        let blocks = (0..components * components).map(|k| block(k / components, k % components)).collect();
        Self { components, blocks }
    }

    /// The system whose components do not couple.
    pub fn diagonal(stencils: impl IntoIterator<Item = Stencil>) -> Self {
        let stencils: Vec<Stencil> = stencils.into_iter().collect();
        let block = |row: usize, column| if row == column { stencils[row].clone() } else { Stencil::default() };
        Self::from_fn(stencils.len(), block)
    }

    /// The number of equations.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The stencil from component `column` into equation `row`.
    ///
    /// # Panics
    /// If there is no such row or column.
    pub fn block(&self, row: usize, column: usize) -> &Stencil {
        assert!(row.max(column) < self.components, "a system of {} has no block ({row}, {column})", self.components);
        &self.blocks[row * self.components + column]
    }

    /// The transpose, without conjugation.
    #[must_use]
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.components, |row, column| self.block(column, row).transposed())
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self::from_fn(self.components, |row, column| self.block(column, row).adjoint())
    }

    /// As [`Stencil::galerkin`], with a restriction and a prolongation for each component.
    ///
    /// # Panics
    /// If there are fewer of them.
    #[must_use]
    pub fn galerkin(&self, restrictions: &[Stencil], prolongations: &[Stencil]) -> Self {
        let block = |row, column| self.block(row, column).galerkin(&restrictions[row], &prolongations[column]);
        Self::from_fn(self.components, block)
    }

    /// As [`Stencil::in_dimension`].
    ///
    /// # Errors
    /// If its blocks together need more axes.
    pub fn in_dimension(&self, dimension: usize) -> Result<Self, StencilError> {
        renumbering(self.blocks.iter().flat_map(Stencil::taps).map(|tap| tap.0), dimension)?;
        let blocks = self.blocks.iter().map(|block| block.in_dimension(dimension)).collect::<Result<_, _>>()?;
        Ok(Self { blocks, ..*self })
    }
}

impl From<Stencil> for SystemStencil {
    fn from(scalar: Stencil) -> Self {
        Self { components: 1, blocks: vec![scalar] }
    }
}

impl From<&Stencil> for SystemStencil {
    fn from(scalar: &Stencil) -> Self {
        scalar.clone().into()
    }
}

impl From<&Self> for SystemStencil {
    fn from(system: &Self) -> Self {
        system.clone()
    }
}
