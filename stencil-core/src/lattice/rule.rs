//! Which transfers to take, on any lattice. Solvers and the Fourier analysis read the same rule.

use super::Lattice;
use super::line::Line;
use crate::{Stencil, StencilError};

/// How a fine point takes its value from the coarse points around it, along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Each coarse point stands for the cell around it. On the nodes of a halved lattice this equals `Linear`.
    Constant,
    /// From the two nearest.
    Linear,
    /// From the four nearest.
    Cubic,
}

impl Interpolation {
    /// How many coarse points it reaches to each side, at most.
    pub(super) const REACH: isize = 2;

    /// The weight of the coarse point with one index in the fine point with the other, where both lines span one length.
    pub(super) fn weight(self, [fine, coarse]: [Line; 2], [fine_index, coarse_index]: [isize; 2]) -> f64 {
        let [n, m] = [fine.cells, coarse.cells].map(|cells| cells as i64);
        // In units of which a fine cell has `2 m` and a coarse one `2 n`, every distance is whole.
        let half_cells = |index: isize| 2 * index as i64 + i64::from(!fine.on_nodes);
        let distance = (half_cells(fine_index) * m - half_cells(coarse_index) * n).abs();
        let s = distance as f64 / (2 * n) as f64;
        match self {
            Self::Constant => ((n + m - distance) as f64 / (2 * m) as f64).clamp(0.0, 1.0),
            Self::Linear => (1.0 - s).max(0.0),
            Self::Cubic if s < 1.0 => (1.0 - s * s) * (2.0 - s) / 2.0,
            Self::Cubic if s < 2.0 => (1.0 - s) * (2.0 - s) * (3.0 - s) / 6.0,
            Self::Cubic => 0.0,
        }
    }

    /// Along one axis of a lattice that is halved.
    fn stencil(self, axis: usize, line: Line) -> Stencil {
        let lines = [2, 1].map(|cells| Line { cells, ..line });
        let offsets = -2 * Self::REACH..=2 * Self::REACH;
        let weights: Vec<f64> = offsets.clone().map(|offset| self.weight(lines, [offset, 0])).collect();
        Stencil::line(axis, *offsets.start(), &weights)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    /// The prolongation, and the one whose transpose restricts.
    Interpolated([Interpolation; 2]),
    /// The prolongation and the restriction, of all components or of each.
    Stencils(Vec<[Stencil; 2]>),
}

/// A prolongation and a restriction. The default interpolates linearly, and restricts by the mean over a coarse point's
/// cell: that is full weighting on nodes, and the mean of the children at centres.
#[derive(Clone, Debug, PartialEq)]
pub struct TransferRule(pub(super) Kind);

impl Default for TransferRule {
    fn default() -> Self {
        Self::new(Interpolation::Linear, Interpolation::Constant)
    }
}

impl TransferRule {
    /// Prolongs by one interpolation, and restricts by the transpose of the other, scaled to take a mean. The coarse
    /// lattice may have any number of cells.
    pub fn new(prolongation: Interpolation, restriction: Interpolation) -> Self {
        Self(Kind::Interpolated([prolongation, restriction]))
    }

    /// From real stencils `[prolongation, restriction]`: one pair for all components, or one for each. The weight at offset
    /// `o` links the coarse point `n` with the fine point `2 n + o`, so the cells must halve along every axis.
    pub fn from_stencils(pairs: impl IntoIterator<Item = [Stencil; 2]>) -> Self {
        Self(Kind::Stencils(pairs.into_iter().collect()))
    }

    /// The stencils `[prolongation, restriction]` of each component, where the lattice is halved along every axis.
    ///
    /// # Errors
    /// If its own stencils do not fit the lattice, or are not real.
    pub fn stencils(&self, lattice: &Lattice) -> Result<Vec<[Stencil; 2]>, StencilError> {
        let dimension = lattice.dimension();
        let of_component = |component: usize| match &self.0 {
            Kind::Interpolated(kinds) => {
                let [prolongation, transposed] = kinds.map(|kind| {
                    let lines = lattice.lines[component][..dimension].iter().enumerate();
                    lines.fold(Stencil::point(1.0), |product, (axis, &line)| product * kind.stencil(axis, line))
                });
                Ok([prolongation, transposed * 0.5_f64.powi(dimension as i32)])
            }
            Kind::Stencils(pairs) if ![1, lattice.components()].contains(&pairs.len()) => {
                Err(StencilError::Components { given: pairs.len(), expected: lattice.components() })
            }
            Kind::Stencils(pairs) => {
                let pair = &pairs[component % pairs.len()];
                if !pair.iter().flat_map(Stencil::taps).all(|tap| tap.1.im == 0.0 && tap.1.is_finite()) {
                    return Err(StencilError::Transfer("its weights must be real and finite"));
                }
                Ok([pair[0].in_dimension(dimension)?, pair[1].in_dimension(dimension)?])
            }
        };
        (0..lattice.components()).map(of_component).collect()
    }
}
