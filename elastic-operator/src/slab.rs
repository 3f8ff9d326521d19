//! A medium as a slab of a wider one: a run of its columns along x.
//!
//! Three cells in from its ends, the slab's operator has the equations of the whole.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::X;
use stencil_core::C64;

use crate::rock::Anisotropy;
use crate::{Cell, Medium, Shape};

/// What a slab knows of the medium that it is cut from.
#[derive(Clone, Debug)]
pub(crate) struct Whole {
    /// Along x.
    widths: Arc<[C64]>,
    /// See [`Medium::wanted_planes`].
    planes: Range<usize>,
}

/// The complex numbers of a cell, of its anisotropy and of its shape.
const NUMBERS: [usize; 3] = [3, 7, 2];

impl Medium {
    /// Says that it is a slab of a medium with these `widths` along x, and that only the equations in some of its `planes` of
    /// points are wanted.
    #[doc(hidden)]
    #[must_use]
    pub fn in_whole(self, widths: Arc<[C64]>, planes: Range<usize>) -> Self {
        Self { whole: Some(Whole { widths, planes }), ..self }
    }

    /// Its [widths](Self::widths), or along x those of the whole.
    #[doc(hidden)]
    #[inline(always)]
    pub fn whole_widths(&self, axis: usize) -> &[C64] {
        self.whole.as_ref().filter(|_| axis == X).map_or(&self.widths[axis], |whole| &whole.widths)
    }

    /// The planes of points in which its operator's products have equations. They hold zeros in the others.
    #[doc(hidden)]
    pub fn wanted_planes(&self) -> Range<usize> {
        self.whole.as_ref().map_or(self.grid.planes(), |whole| whole.planes.clone())
    }

    /// The cells in some of its `columns` along x, as plain numbers. It may be `anisotropic` only elsewhere.
    #[doc(hidden)]
    pub fn numbers(&self, columns: Range<usize>, anisotropic: bool) -> Vec<C64> {
        let plane = self.cells.len() / self.grid.cells()[X];
        let mut all = Vec::with_capacity(columns.len() * self.numbers_in_plane(anisotropic));
        for place in columns.start * plane..columns.end * plane {
            let Cell { shear, bulk, inertia } = self.cells[place];
            all.extend([shear, bulk, inertia]);
            if anisotropic {
                all.extend(self.anisotropy.get(place).copied().unwrap_or_default().0);
            }
            if let Some(&Shape { stretch, slopes: [x, y] }) = self.shapes.get(place) {
                all.extend([stretch.into(), C64::new(x, y)]);
            }
        }
        all
    }

    /// How many of those one step along x has.
    #[doc(hidden)]
    pub fn numbers_in_plane(&self, anisotropic: bool) -> usize {
        self.cells.len() / self.grid.cells()[X] * self.numbers_in_cell(anisotropic)
    }

    fn numbers_in_cell(&self, anisotropic: bool) -> usize {
        NUMBERS[0] + usize::from(anisotropic) * NUMBERS[1] + usize::from(self.has_shapes()) * NUMBERS[2]
    }

    /// Another run of the same whole, from its `widths` along x and the [`numbers`](Self::numbers) of its cells.
    #[doc(hidden)]
    #[must_use]
    pub fn with_numbers(&self, widths: &[C64], numbers: &[C64], anisotropic: bool) -> Self {
        let each = || numbers.chunks_exact(self.numbers_in_cell(anisotropic));
        let anisotropy = |own: &[C64]| Anisotropy(std::array::from_fn(|k| own[NUMBERS[0] + k]));
        let shape = |own: &[C64]| Shape::new(own[own.len() - 2].re, [own[own.len() - 1].re, own[own.len() - 1].im]);
        let [_, along_y, along_z] = self.widths.clone();
        Self {
            grid: self.grid.with_columns(widths.len()),
            widths: [widths.to_vec(), along_y, along_z],
            cells: each().map(|own| Cell { shear: own[0], bulk: own[1], inertia: own[2] }).collect(),
            anisotropy: if anisotropic { each().map(anisotropy).collect() } else { Vec::new() },
            shapes: if self.has_shapes() { each().map(shape).collect() } else { Vec::new() },
            whole: None,
            ..*self
        }
    }
}
