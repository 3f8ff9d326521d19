//! What the transfers and the Krylov steps need to know where soft ground lies beside rock.

use elastic_operator::{Cell, Medium};
use mac_grid::{Grid, Index};
use rayon::prelude::*;
use stencil_core::Real;

use crate::stack::Width;

/// A coarse point is trusted in full while it is no more than this many times too soft, or too stiff.
const TOLERATED: f32 = 2.0;

/// For each unknown of a grid, the shear modulus of the stiffest cell that it touches. A fluid counts with its bulk modulus.
pub(crate) struct Stiffness {
    grid: Grid,
    /// In the grid's layout.
    moduli: Vec<f32>,
}

impl Stiffness {
    pub fn new(medium: &Medium) -> Self {
        let grid = medium.grid();
        let modulus = |cell: &Cell| if cell.is_fluid() { cell.bulk.re } else { cell.shear.re } as f32;
        let moduli = by_unknown(grid, Width::Single, 1.0, |component, n| {
            let behind = grid.axes().get(component).map_or(n, |&axis| mac_grid::step(n, axis, -1));
            let [own, other] = [n, behind].map(|cell| modulus(&medium.cells()[grid.nearest_cell(cell)]));
            own.max(other)
        });
        Self { grid, moduli }
    }

    #[inline]
    fn at(&self, component: usize, n: Index) -> f32 {
        self.moduli[self.grid.layout().index(component, n)]
    }

    /// How far a point of this grid may take its value from one of the `coarse` grid, from 0 to 1.
    ///
    /// Rock takes no displacement from soil, since a small error in it is a large force. Likewise soil takes no pressure
    /// from rock.
    #[inline]
    pub fn trust(&self, coarse: &Self, component: usize, to: Index, from: Index) -> f64 {
        let [own, other] = [self.at(component, to), coarse.at(component, from)];
        let ratio = if component < self.grid.dimension() { other / own } else { own / other };
        (TOLERATED * ratio).min(1.0).into()
    }

    /// The weights whose norm of a residual is about its energy, on the grid number `depth`: forces over `sqrt(mu)`, and
    /// changes of volume times it. The plain norm sees only the rock.
    pub(super) fn energy_weights<T: Real>(&self, depth: usize, width: Width) -> Vec<T> {
        let grid = self.grid;
        let spacing = f64::from(1 << depth);
        by_unknown(grid, width, T::one(), |component, n| {
            let root = f64::from(self.at(component, n)).sqrt();
            T::of(if component < grid.dimension() { root.recip() } else { root / spacing })
        })
    }
}

/// A value for each entry of a vector of this `width`, and `padding` where it has no unknown.
fn by_unknown<V: Copy + Send + Sync>(
    grid: Grid,
    width: Width,
    padding: V,
    value: impl Fn(usize, Index) -> V + Sync,
) -> Vec<V> {
    let mut values = vec![padding; width.size(grid)];
    let [first, second] = [0, 1].map(|x| width.places(grid, 0, [x, 0, 0]).start);
    values[first..].par_chunks_mut(second - first).enumerate().for_each(|(x, plane)| {
        let start = first + x * (second - first);
        for component in 0..=grid.dimension() {
            let [nx, ny, nz] = grid.extent(grid.location(component));
            for n in (0..ny).filter(|_| x < nx).flat_map(|y| (0..nz).map(move |z| [x, y, z].map(|i| i as isize))) {
                let places = width.places(grid, component, n);
                plane[places.start - start..places.end - start].fill(value(component, n));
            }
        }
    });
    values
}
