//! The surface terms gathered into sparse rows. They reach two cells, so the compact kernel cannot hold them.

use std::ops::Range;

use mac_grid::{Index, Layout, Slab, X, Y, Z, cell_unknown};
use rayon::prelude::*;
use stencil_core::simd::Stream;
use stencil_core::{C64, Complex, Real, narrow, widen};

use super::surface;
use crate::Medium;
use crate::operator::Product;

#[derive(Clone, Copy)]
struct Entry<T> {
    /// The column: see [`tap`].
    tap: u8,
    value: Complex<T>,
}

/// The component that a tap reads, and its offset from the row's point.
fn tap(number: usize) -> (usize, Index) {
    (number / 25, [(number / 5 % 5) as isize - 2, (number % 5) as isize - 2, 0])
}

/// For each x, the rows of the top points by y and component.
#[derive(Default)]
pub(crate) struct SurfaceRows<T> {
    planes: Vec<Plane<T>>,
    components: usize,
    /// How far each tap lies in memory from the first component at the row's point.
    distances: Vec<isize>,
}

struct Plane<T> {
    starts: Vec<u32>,
    entries: Vec<Entry<T>>,
}

impl<T: Real> SurfaceRows<T> {
    pub fn new(medium: &Medium) -> Self {
        let (grid, components) = (medium.grid(), medium.grid().dimension());
        let plane = |x: isize| {
            let mut dense = vec![[[[C64::ZERO; 5]; 5]; 3]; grid.layout().rows().len() * components];
            for cell in (x - 1..=x + 1).flat_map(|x| grid.layout().rows().map(move |y| [x, y, 0])) {
                surface::terms(medium, cell, |term| {
                    let weight = term.factor * term.material.evaluate(medium, term.location, term.point, |_, _| {});
                    for (test, trial) in term.pairs() {
                        for &(row, n, left) in test.iter().filter(|tap| tap.1[X] == x) {
                            for &(column, m, right) in trial {
                                let [dx, dy] = [X, Y].map(|k| (m[k] - n[k] + 2) as usize);
                                dense[n[Y] as usize * components + row][column][dx][dy] += weight * left * right;
                            }
                        }
                    }
                });
            }
            let mut plane = Plane { starts: vec![0], entries: Vec::new() };
            for row in &dense {
                for (k, &value) in row.as_flattened().as_flattened().iter().enumerate().filter(|e| *e.1 != C64::ZERO) {
                    plane.entries.push(Entry { tap: k as u8, value: narrow(value) });
                }
                plane.starts.push(plane.entries.len() as u32);
            }
            plane
        };
        let apart = |slot, n| grid.layout().index(slot, n) as isize - grid.layout().index(0, [0; 3]) as isize;
        let distance = |(component, [dx, dy, _]): (usize, Index)| {
            apart(component, [0; 3]) + dx * apart(0, [1, 0, 0]) + dy * apart(0, [0, 1, 0])
        };
        Self {
            planes: (0..grid.cells()[X] as isize + 1).into_par_iter().map(plane).collect(),
            components,
            distances: (0..75).map(tap).map(distance).collect(),
        }
    }

    /// The columns and values in the row of point `n` of a component.
    #[inline(always)]
    fn row(&self, component: usize, n: Index) -> impl Iterator<Item = (usize, Index, Complex<T>)> {
        let plane = self.planes.get(n[X] as usize).filter(|_| n[Z] == 0 && component < self.components);
        let row = n[Y] as usize * self.components + component;
        let entries = plane.map_or(&[][..], |p| &p.entries[p.starts[row] as usize..p.starts[row + 1] as usize]);
        entries.iter().map(move |entry| {
            let (column, [dx, dy, _]) = tap(entry.tap.into());
            (column, [n[X] + dx, n[Y] + dy, 0], entry.value)
        })
    }

    pub fn visit(&self, component: usize, n: Index, entry: &mut dyn FnMut(usize, Index, C64)) {
        self.row(component, n).for_each(|(column, m, value)| entry(column, m, widen(value)));
    }

    pub fn add_product(&self, out: &mut Slab<'_, T>, x: isize, rows: Range<isize>, product: Product<'_, T>) {
        let Some(plane) = self.planes.get(x as usize) else { return };
        let ([re, im], sign) = (product.x.parts(), if product.rhs.is_some() { -T::one() } else { T::one() });
        for y in rows {
            let (point, starts) = (out.layout().index(0, [x, y, 0]), &plane.starts[y as usize * self.components..]);
            for component in 0..self.components {
                let mut sum = Complex::<T>::default();
                for entry in &plane.entries[starts[component] as usize..starts[component + 1] as usize] {
                    Stream::new(std::slice::from_ref(entry), 128).fetch(0);
                    let j = point.wrapping_add_signed(self.distances[usize::from(entry.tap)]);
                    sum += entry.value * Complex::new(re[j], im[j]);
                }
                let [out_re, out_im] = out.row(component, x, y);
                out_re[0] += sign * sum.re;
                out_im[0] += sign * sum.im;
            }
        }
    }

    pub fn add_block(&self, layout: Layout, out: &mut [T], x: isize, y: isize) {
        let size = 2 * layout.grid().dimension() + 1;
        let unknowns: [_; 7] = std::array::from_fn(|a| cell_unknown(layout.grid(), a.min(size - 1), [x, y, 0]));
        for a in 0..size {
            for (column, m, value) in self.row(unknowns[a].0, unknowns[a].1) {
                if let Some(b) = unknowns.iter().position(|&unknown| unknown == (column, m)) {
                    out[2 * (a * size + b) * layout.pitch()] += value.re;
                    out[(2 * (a * size + b) + 1) * layout.pitch()] += value.im;
                }
            }
        }
    }
}
