//! One face for both schemes.

use std::sync::Arc;

use mac_grid::{CellBlocks, Grid};
use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Vector};

use crate::Medium;
use crate::kernel::{Kernel, Product};
use crate::paper::{self, PaperKernel};
use crate::stress::{self, StressKernel};

/// A discretisation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scheme {
    /// True elasticity, complex symmetric, fourth order in a uniform medium. Vacuum surrounds the grid.
    Stress {
        /// Whether to correct the top boundary to an accurate free surface.
        free_surface: bool,
    },
    /// Yovel and Treister's operator `grad (lambda + mu) div u + div mu grad u`. It is elasticity only where `mu` is
    /// constant, and has no traction-free surface. It takes the first cell's real widths for all cells.
    Paper {
        /// The weight of the standard derivative against the spread one; 1 gives the standard stencil.
        beta: f64,
        /// The weight of the centre in the mass. The paper takes `beta`; fourth order in 3D needs 1/2.
        mass_beta: f64,
    },
}

/// `f32` or `f64`.
pub trait Precision: Real {
    #[doc(hidden)]
    fn operator(medium: &Medium, scheme: Scheme) -> Operator<Self>;
}

// Naming both types here keeps the large kernels from being compiled again in every crate that uses them.
macro_rules! precision {
    ($($real:ty),*) => {$(
        impl Precision for $real {
            #[inline(never)]
            fn operator(medium: &Medium, scheme: Scheme) -> Operator<Self> {
                let kernel: Box<dyn Kernel<Self>> = match scheme {
                    Scheme::Stress { free_surface } => Box::new(StressKernel::new(medium, free_surface)),
                    Scheme::Paper { beta, mass_beta } => Box::new(PaperKernel::new(medium, beta, mass_beta)),
                };
                let planes = medium.wanted_planes();
                Operator { grid: medium.grid(), planes: [planes.start, planes.end], scheme, kernel }
            }
        }
    )*};
}

precision!(f32, f64);

/// The threaded SIMD operator. It acts on vectors in the grid's [`layout`](Grid::layout).
pub struct Operator<T: Real> {
    grid: Grid,
    /// The first of the [planes that it writes](Medium::wanted_planes), and their end.
    planes: [usize; 2],
    scheme: Scheme,
    kernel: Box<dyn Kernel<T>>,
}

impl<T: Precision> Operator<T> {
    /// Discretises `medium`.
    pub fn new(medium: &Medium, scheme: Scheme) -> Self {
        T::operator(medium, scheme)
    }
}

impl Operator<f64> {
    /// The operator of the same `medium` in single precision. This is quicker than [`Operator::new`].
    #[inline(never)]
    pub fn narrowed(&self, medium: &Medium) -> Operator<f32> {
        match self.kernel.as_stress() {
            Some(own) => self.with_kernel(Box::new(own.narrowed(medium))),
            None => Operator::new(medium, self.scheme),
        }
    }
}

impl Operator<f32> {
    /// An operator of the same `medium` that works in double precision. In the stress scheme it shares this one's moduli,
    /// and so takes little memory, but is exact only for moduli that are rounded to seven digits.
    #[inline(never)]
    pub fn widened(&self, medium: &Medium) -> Operator<f64> {
        match self.kernel.as_stress() {
            Some(own) => self.with_kernel(Box::new(own.widened(medium))),
            None => Operator::new(medium, self.scheme),
        }
    }
}

impl<T: Real> Operator<T> {
    fn with_kernel<U: Real>(&self, kernel: Box<dyn Kernel<U>>) -> Operator<U> {
        Operator { grid: self.grid, planes: self.planes, scheme: self.scheme, kernel }
    }

    /// This operator without the small terms that make welded contacts accurate, which a preconditioner does not need.
    /// `None` if it has none.
    pub fn without_contacts(&self) -> Option<Self> {
        Some(self.with_kernel(self.kernel.without_contacts()?))
    }

    /// This operator with `inertia(place)` for that of each cell, such as a shifted one for a preconditioner. The two
    /// share their moduli and their surface terms.
    pub fn with_inertia(&self, inertia: impl Fn(usize) -> C64 + Sync) -> Self {
        self.with_kernel(self.kernel.with_inertia(&inertia))
    }

    /// This operator for [bundles](mac_grid::BundleLayout) of fields. The two share all their tables. `None` for the
    /// paper's scheme.
    pub fn bundled(&self) -> Option<Arc<dyn LinearOperator<T>>> {
        self.kernel.bundled(self.planes[0]..self.planes[1])
    }

    /// The matrix, numbered by [`Unknowns`](mac_grid::Unknowns).
    pub fn assemble(&self) -> SparseMatrix<T> {
        self.kernel.assemble()
    }

    fn run(&self, out: &mut Vector<T>, product: Product<'_, T>) {
        product.write_planes(self.grid.layout(), self.planes[0]..self.planes[1], out, &|slab, product| {
            self.kernel.slab(slab, product)
        });
    }
}

impl<T: Real> LinearOperator<T> for Operator<T> {
    fn size(&self) -> usize {
        self.grid.layout().size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        self.run(out, Product { x, rhs: None });
    }

    fn residual(&self, out: &mut Vector<T>, rhs: &Vector<T>, x: &Vector<T>) {
        self.run(out, Product { x, rhs: Some(rhs) });
    }
}

impl<T: Real> CellBlocks<T> for Operator<T> {
    fn grid(&self) -> Grid {
        self.grid
    }

    fn is_symmetric(&self) -> bool {
        matches!(self.scheme, Scheme::Stress { .. })
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        self.kernel.cell_blocks(out, x, y);
    }
}

/// The same operator, evaluated point by point from the scheme's definition: the reference for [`Operator`].
pub struct PlainOperator<'a> {
    medium: &'a Medium,
    scheme: Scheme,
}

impl<'a> PlainOperator<'a> {
    /// Discretises `medium`.
    pub fn new(medium: &'a Medium, scheme: Scheme) -> Self {
        Self { medium, scheme }
    }
}

impl LinearOperator<f64> for PlainOperator<'_> {
    fn size(&self) -> usize {
        self.medium.grid().layout().size()
    }

    fn apply(&self, out: &mut Vector<f64>, x: &Vector<f64>) {
        [&*out, x].iter().for_each(|vector| vector.assert_len(self.size()));
        match self.scheme {
            Scheme::Stress { free_surface } => stress::plain::apply(out, self.medium, free_surface, x),
            Scheme::Paper { beta, mass_beta } => paper::plain::apply(out, self.medium, beta, mass_beta, x),
        }
    }
}
