//! The couplings within each cell, summed from the weights of the terms around it.

use mac_grid::{Index, X, Y, Z, step};
use stencil_core::simd::{BLOCK, ComplexPack, Pack, Simd};
use stencil_core::{Real, dispatch};

use super::StressKernel;
use super::geometry::Lists;
use super::weights::{GENERAL, Tables, Weights};
use crate::tables::axis;

/// A term, by its components. The names are those of the [`Weights`].
#[derive(Clone, Copy)]
enum Kind {
    Compliance,
    Mass(usize),
    Area(usize),
    Gradient(usize, usize),
    Twist(usize, [usize; 2]),
    Spread(usize, usize),
    Shear(usize, usize),
    Normal(usize, usize),
}

impl Kind {
    fn all(dimension: usize) -> Vec<Self> {
        let mut all = vec![Self::Compliance];
        for i in 0..dimension {
            all.extend([Self::Mass(i), Self::Area(i)]);
            for j in 0..dimension {
                all.push(Self::Gradient(i, j));
                all.extend((0..j).map(|k| Self::Twist(i, [k, j])));
                all.extend((j != i).then_some(Self::Spread(i, j)));
                all.extend([Self::Shear(i, j), Self::Normal(i, j)].into_iter().filter(|_| j < i));
            }
        }
        all
    }

    fn slot(self) -> usize {
        match self {
            Self::Compliance | Self::Area(_) | Self::Normal(..) => 0,
            Self::Mass(i) | Self::Spread(_, i) => 1 << i,
            Self::Gradient(i, j) | Self::Shear(i, j) => 1 << i ^ 1 << j,
            Self::Twist(i, [j, k]) => 1 << i ^ 1 << j ^ 1 << k,
        }
    }

    /// The component, if the term squares its difference along its own axis.
    fn stretched(self) -> Option<usize> {
        match self {
            Self::Gradient(i, _) | Self::Twist(i, _) if self.slot() >> i & 1 == 0 => Some(i),
            _ => None,
        }
    }

    /// The entries `(a, b)` with `b <= a` that it adds to, and the signs, in a cell that has it on the sides in `high`.
    fn entries(self, p: usize, high: usize) -> ([(usize, usize, f64); 4], usize) {
        let face = |i: usize| 2 * i + (high >> i & 1);
        let sign = |positive: bool| if positive { 1.0 } else { -1.0 };
        let stretch = |a: usize| ([(a, a, 1.0), (a + 1, a + 1, 1.0), (a + 1, a, -1.0), (0, 0, 0.0)], 3);
        let pressure = |a: usize, sign: f64| ([0, 1, 0, 0].map(|k| (p, a + k, if k == 0 { sign } else { -sign })), 2);
        match self {
            Self::Compliance => ([(p, p, -1.0); 4], 1),
            Self::Mass(i) => ([(face(i), face(i), -1.0); 4], 1),
            Self::Area(i) => pressure(2 * i, 1.0),
            Self::Spread(i, _) => pressure(2 * i, -1.0),
            Self::Gradient(i, _) | Self::Twist(i, _) if self.stretched().is_some() => stretch(2 * i),
            Self::Gradient(i, _) | Self::Twist(i, _) => ([(face(i), face(i), 1.0); 4], 1),
            Self::Shear(i, j) => ([(face(i), face(j), sign(face(i) % 2 == face(j) % 2)); 4], 1),
            Self::Normal(i, j) => ([0, 1, 2, 3].map(|k| (2 * i + k / 2, 2 * j + k % 2, sign(k / 2 != k % 2))), 4),
        }
    }

    #[inline(always)]
    fn weight<T: Real, S: Simd, const D: usize>(self, simd: S, tables: Tables<'_, T>, at: usize) -> ComplexPack<T, S> {
        let of = |i: usize| Weights::<T, S, D, GENERAL> { simd, tables, i, at };
        match self {
            Self::Compliance => of(0).compliance().complex(),
            Self::Mass(i) => of(i).mass(),
            Self::Area(i) => of(i).area().complex(),
            Self::Gradient(i, j) => of(i).gradient(j),
            Self::Twist(i, pair) => of(i).twist(pair).complex(),
            Self::Spread(i, k) => of(i).spread(k).complex(),
            Self::Shear(i, j) => of(i).shear(j).complex(),
            Self::Normal(i, j) => of(i).normal(j).complex(),
        }
    }
}

impl<T: Real> StressKernel<T> {
    pub(super) fn bulk_blocks<const D: usize>(&self, out: &mut [T], x: isize, y: isize) {
        let (size, pitch, cells) = (2 * D + 1, self.layout.pitch(), self.layout.grid().cells()[2]);
        let (kinds, down, mut row) = (Kind::all(D), 1 << (D - 1), [(); 2].map(|()| vec![T::zero(); pitch + 2 * BLOCK]));
        out.fill(T::zero());
        // Each row of points around the cells, by the horizontal axes along which it is on their high side.
        for corner in 0..down {
            let points = [x + (corner & 1) as isize, y + (corner >> 1) as isize, 0];
            for &kind in kinds.iter().filter(|kind| corner & !kind.slot() == 0) {
                let sides = 0..=(kind.slot() >> (D - 1)) as isize;
                self.weigh::<D>(&mut row, kind, points);
                for below in sides.clone() {
                    let (entries, count) = kind.entries(2 * D, corner | (below as usize * down));
                    add(out, size, &entries[..count], &row, below);
                }
                // A face is also stretched by the cell on its other side.
                let Some(i) = kind.stretched() else { continue };
                for (face, way) in [(2 * i, -1), (2 * i + 1, 1)] {
                    let beyond = step(points, axis::<D>(i), way);
                    if beyond[X] >= 0 && beyond[Y] >= 0 {
                        if i < D - 1 {
                            self.weigh::<D>(&mut row, kind, beyond);
                        }
                        sides.clone().for_each(|below| add(out, size, &[(face, face, 1.0)], &row, below + beyond[Z]));
                    }
                }
            }
        }
        for (a, b) in (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let start = 2 * (a * size + b) * pitch;
            out[start..][..2 * pitch].chunks_mut(pitch).for_each(|row| row[cells..].fill(T::zero()));
            out.copy_within(start..start + 2 * pitch, 2 * (b * size + a) * pitch);
        }
    }

    /// Writes a term's weights along a row of points, after one block of zeros.
    #[inline(never)]
    fn weigh<const D: usize>(&self, [re, im]: &mut [Vec<T>; 2], kind: Kind, n: Index) {
        dispatch!(|simd| self.weights::<_, D>(simd, [&mut re[BLOCK..], &mut im[BLOCK..]], kind, [n[X], n[Y]]));
    }

    #[inline(always)]
    fn weights<S: Simd, const D: usize>(&self, simd: S, [re, im]: [&mut [T]; 2], kind: Kind, row: [isize; 2]) {
        let mut lists = Lists::new();
        self.stiffness.geometry.list::<S, D>(simd, &mut lists, row, T::one());
        let tables = Tables::new::<D>(self, &self.layout, &lists, row);
        for at in (0..self.layout.pitch()).step_by(Pack::<T, S>::LANES) {
            kind.weight::<T, S, D>(simd, tables, at).store([re, im], at);
        }
    }
}

/// Adds to each cell's `entries` the weight `shift` points below it.
#[inline(never)]
fn add<T: Real>(blocks: &mut [T], size: usize, entries: &[(usize, usize, f64)], row: &[Vec<T>; 2], shift: isize) {
    let pitch = row[0].len() - 2 * BLOCK;
    for &(a, b, sign) in entries {
        for (sums, weights) in blocks[2 * (a * size + b) * pitch..].chunks_mut(pitch).zip(row) {
            let weights = &weights[BLOCK.wrapping_add_signed(shift)..];
            sums.iter_mut().zip(weights).for_each(|(sum, &weight)| *sum += T::of(sign) * weight);
        }
    }
}
