//! What a scheme must offer to become an [`Operator`](crate::Operator).

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Layout, Slab};
use stencil_core::simd::FlushedDenormals;
use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Vector};

use crate::stress::StressKernel;

/// What a kernel computes for a slab: `A x`, or `rhs - A x`.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a, T: Real> {
    pub x: &'a Vector<T>,
    pub rhs: Option<&'a Vector<T>>,
}

impl<T: Real> Product<'_, T> {
    /// The factor on the terms of `A x`. A residual takes them off the right-hand side.
    #[inline(always)]
    pub fn sign(&self) -> T {
        if self.rhs.is_some() { -T::one() } else { T::one() }
    }

    /// Overwrites `out`, where `slab` is one of this crate's kernels.
    pub fn write(self, layout: Layout, out: &mut Vector<T>, slab: &(dyn Fn(Slab<'_, T>, Self) + Sync)) {
        self.write_planes(layout, layout.grid().planes(), out, slab);
    }

    /// The same, with zeros outside some `planes` of points.
    pub fn write_planes(
        self,
        layout: Layout,
        planes: Range<usize>,
        out: &mut Vector<T>,
        slab: &(dyn Fn(Slab<'_, T>, Self) + Sync),
    ) {
        [self.x].into_iter().chain(self.rhs).for_each(|vector| vector.assert_len(layout.size()));
        layout.overwrite_planes(out, planes, |out| {
            // SAFETY: the kernels are serial, and take all their indices from the layout and from lists of points.
            #[allow(unsafe_code)]
            let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
            slab(out, self);
        });
    }
}

/// The inertia of the cell at each place.
pub(crate) type Inertia<'a> = &'a (dyn Fn(usize) -> C64 + Sync);

/// The parts of a scheme that are compiled once, in this crate.
pub(crate) trait Kernel<T: Real>: Send + Sync {
    fn slab(&self, out: Slab<'_, T>, product: Product<'_, T>);
    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize);
    fn assemble(&self) -> SparseMatrix<T>;
    fn with_inertia(&self, of_cell: Inertia<'_>) -> Box<dyn Kernel<T>>;

    /// It gives the equations in some `planes` of points. `None` if the scheme has no kernel for bundles.
    fn bundled(&self, _planes: Range<usize>) -> Option<Arc<dyn LinearOperator<T>>> {
        None
    }

    /// `None` if it has no such terms.
    fn without_contacts(&self) -> Option<Box<dyn Kernel<T>>> {
        None
    }

    /// Only the stress scheme's kernel can change its precision.
    fn as_stress(&self) -> Option<&StressKernel<T>> {
        None
    }
}
