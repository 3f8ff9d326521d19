//! Constant stencils on an infinite grid, and their Fourier symbols.

mod arithmetic;
mod system;

pub use self::system::SystemStencil;
use crate::{C64, StencilError};

/// A step on the grid, in whole indices along each axis.
pub type Offset = [isize; 3];

/// The map `u -> sum_o weight(o) u(n + o)`. Stencils add, subtract, scale, and compose by `*`. A number that is added to one
/// stands for that multiple of the identity.
///
/// In two dimensions a stencil lies along the axes 0 and 1, or along 0 and 2 as the grids of `mac-grid` do. Lattices and
/// the Fourier analysis take either.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stencil {
    /// By rising offset, without zeros.
    taps: Vec<(Offset, C64)>,
}

impl Stencil {
    /// The stencil with these weights; those at the same offset add up.
    pub fn new(taps: impl IntoIterator<Item = (Offset, C64)>) -> Self {
        Self::merged(taps.into_iter().collect())
    }

    fn merged(mut taps: Vec<(Offset, C64)>) -> Self {
        taps.sort_by_key(|tap| tap.0);
        taps.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 += next.1;
            }
            next.0 == kept.0
        });
        taps.retain(|tap| tap.1 != C64::ZERO);
        Self { taps }
    }

    /// This multiple of the identity.
    pub fn point(weight: impl Into<C64>) -> Self {
        Self::new([([0; 3], weight.into())])
    }

    /// The stencil along one axis whose weights start at the offset `first`.
    ///
    /// # Panics
    /// Unless the axis is 0, 1 or 2. So do the differences below.
    pub fn line(axis: usize, first: isize, weights: &[f64]) -> Self {
        assert!(axis < 3, "the axes are 0, 1 and 2, not {axis}");
        let offset = |step| std::array::from_fn(|k| if k == axis { step } else { 0 });
        Self::new((first..).zip(weights).map(|(step, &weight)| (offset(step), weight.into())))
    }

    /// `(u(n + 1) - u(n)) / spacing` along an axis. On a staggered grid it leads from nodes to the centres between them.
    pub fn forward(axis: usize, spacing: f64) -> Self {
        Self::line(axis, 0, &[-1.0 / spacing, 1.0 / spacing])
    }

    /// `(u(n) - u(n - 1)) / spacing` along an axis. On a staggered grid it leads from centres to the nodes between them.
    pub fn backward(axis: usize, spacing: f64) -> Self {
        Self::line(axis, -1, &[-1.0 / spacing, 1.0 / spacing])
    }

    /// The sum of the second differences, with a spacing for each axis. Poisson's equation takes minus this.
    pub fn laplacian(spacing: &[f64]) -> Self {
        spacing.iter().enumerate().map(|(axis, &h)| Self::forward(axis, h) * Self::backward(axis, h)).sum()
    }

    /// The offsets and their weights, by rising offset.
    pub fn taps(&self) -> impl Iterator<Item = (Offset, C64)> + '_ {
        self.taps.iter().copied()
    }

    /// The weight at one offset.
    pub fn weight(&self, offset: Offset) -> C64 {
        self.taps.binary_search_by_key(&offset, |tap| tap.0).map_or(C64::ZERO, |found| self.taps[found].1)
    }

    /// The part of it at the offsets that `keep` holds for. With `|offset| offset <= [0; 3]` it is the lower triangle.
    #[must_use]
    pub fn part(&self, keep: impl Fn(Offset) -> bool) -> Self {
        Self::new(self.taps().filter(|tap| keep(tap.0)))
    }

    /// The transpose, without conjugation.
    #[must_use]
    pub fn transposed(&self) -> Self {
        Self::new(self.taps().map(|(offset, weight)| (offset.map(|step| -step), weight)))
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self::new(self.transposed().taps().map(|(offset, weight)| (offset, weight.conj())))
    }

    /// `R A P` on the grid with twice the spacing. In both transfers, the weight at offset `o` links the coarse point `n`
    /// with the fine point `2 n + o`.
    #[must_use]
    pub fn galerkin(&self, restriction: &Self, prolongation: &Self) -> Self {
        let product = restriction * self * prolongation.transposed();
        let on_coarse_points = product.part(|offset| offset.iter().all(|step| step % 2 == 0));
        Self::new(on_coarse_points.taps().map(|(offset, weight)| (offset.map(|step| step / 2), weight)))
    }

    /// The factor by which the stencil multiplies the wave `exp(i theta . n)`.
    pub fn symbol(&self, theta: [f64; 3]) -> C64 {
        self.taps().map(|(offset, weight)| weight * C64::cis((0..3).map(|k| theta[k] * offset[k] as f64).sum())).sum()
    }

    /// The same stencil along the first `dimension` axes. Only one along 0 and 2 changes, in two dimensions.
    ///
    /// # Errors
    /// If it needs more axes.
    pub fn in_dimension(&self, dimension: usize) -> Result<Self, StencilError> {
        let renumbered = renumbering(self.taps().map(|tap| tap.0), dimension)?;
        Ok(Self::new(self.taps().map(|(offset, weight)| (renumbered(offset), weight))))
    }
}

/// What brings all these offsets to the first `dimension` axes.
pub(crate) fn renumbering(
    offsets: impl Iterator<Item = Offset>,
    dimension: usize,
) -> Result<fn(Offset) -> Offset, StencilError> {
    let used = offsets.fold([false; 3], |used, offset| std::array::from_fn(|k| used[k] || offset[k] != 0));
    match (dimension..3).rfind(|&axis| used[axis]) {
        None => Ok(|offset| offset),
        Some(2) if dimension == 2 && !used[1] => Ok(|[x, _, z]| [x, z, 0]),
        Some(axis) => Err(StencilError::Axis { axis, dimension }),
    }
}
