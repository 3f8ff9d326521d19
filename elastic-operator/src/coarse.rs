//! The medium of the next coarser grid.

use mac_grid::{Coarsening, Index};
use stencil_core::C64;

use crate::rock::Anisotropy;
use crate::stress::SPREAD;
use crate::{Cell, Medium, Mixture, Rock, Shape};

/// The harmonic mean's share in a coarse cell's moduli. Alone it is too soft along layers, and an even blend is too stiff in
/// rough media.
const HARMONIC_SHARE: f64 = 0.75;
/// A fluid with under this share of the modulus of a cell beside it is as good as a void.
const VOID: f64 = 1e-3;
/// A coarse cell with under this share of anything else is a void too.
const LEAST_MATTER: f64 = 0.2;

/// How fine cells are averaged into a coarse one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Averaging {
    /// Plain means, as in the paper.
    Arithmetic,
    /// Means that keep the travel time through the cell. A cell is fluid if most of it is.
    Slowness,
    /// The same, but a cell at the edge of far stiffer rock yields with its soft part.
    Yielding,
}

#[inline(always)]
fn children(coarsening: &Coarsening, n: Index) -> impl Iterator<Item = Index> + Clone {
    let [xs, ys, zs] = [0, 1, 2].map(|axis| coarsening.children(axis, n[axis] as usize));
    let columns = xs.flat_map(move |x| ys.clone().map(move |y| [x, y]));
    columns.flat_map(move |[x, y]| zs.clone().map(move |z| [x, y, z].map(|i| i as isize)))
}

/// As [`mean_matter`], but voids only take their share of the mass and the stiffness away.
#[inline(always)]
fn mean_cell(parts: impl Iterator<Item = (f64, Cell)> + Clone, harmonic_share: Option<f64>) -> Cell {
    if parts.clone().any(|(_, cell)| cell.is_fluid()) {
        return mean_with_fluid(&parts.collect::<Vec<_>>(), harmonic_share);
    }
    mean_matter(parts, harmonic_share)
}

fn mean_with_fluid(parts: &[(f64, Cell)], harmonic_share: Option<f64>) -> Cell {
    let stiffest = parts.iter().map(|(_, cell)| cell.bulk.re).fold(0.0, f64::max);
    let is_void = |cell: &Cell| harmonic_share.is_some() && cell.is_fluid() && cell.bulk.re < VOID * stiffest;
    let those = |void: bool| parts.iter().copied().filter(move |(_, cell)| is_void(cell) == void);
    let [matter, void] = [false, true].map(|void| those(void).map(|part| part.0).sum::<f64>());
    let share = matter / (matter + void);
    let is_hollow = share < LEAST_MATTER;
    mean_matter(those(is_hollow), harmonic_share) * C64::from(if is_hollow { 1.0 } else { share })
}

/// The mean of cells with these volumes. The moduli have this share of their harmonic mean; with none, all means are plain.
#[inline(always)]
fn mean_matter(parts: impl Iterator<Item = (f64, Cell)>, harmonic_share: Option<f64>) -> Cell {
    let mut sum = Cell::default();
    let mut whole = 0.0;
    let mut solid = 0.0;
    let mut compliance = [C64::ZERO; 2];
    for (volume, cell) in parts {
        sum = sum + cell * C64::from(volume);
        whole += volume;
        compliance[1] += volume * (cell.bulk + cell.shear).inv();
        if !cell.is_fluid() {
            compliance[0] += volume * cell.shear.inv();
            solid += volume;
        }
    }
    let mean = sum * C64::from(1.0 / whole);
    let Some(share) = harmonic_share else { return mean };
    let blend = |arithmetic: C64, harmonic: C64| (1.0 - share) * arithmetic + share * harmonic;
    let shear = if 2.0 * solid < whole { C64::ZERO } else { blend(sum.shear / solid, solid / compliance[0]) };
    let plane_wave = blend(mean.bulk + mean.shear, whole / compliance[1]);
    let least = 0.1 * mean.bulk.re.min(plane_wave.re);
    Cell { shear, bulk: if (plane_wave - shear).re > least { plane_wave - shear } else { mean.bulk }, ..mean }
}

impl Medium {
    /// This medium on a coarser grid. `coarsening` must start from its grid.
    pub fn coarsened(&self, coarsening: &Coarsening, averaging: Averaging) -> Self {
        let width = |axis: usize, i: usize| self.widths(axis)[coarsening.children(axis, i)].iter().sum();
        let grid = coarsening.coarse();
        let parts = |n: Index| children(coarsening, n).map(|child| (self.volume(child), *self.nearest(child)));
        let mixture = |n: Index| Mixture::new(parts(n).map(|(volume, cell)| (volume, cell.shear.re)));
        let mixtures = (averaging == Averaging::Yielding).then(|| grid.map_cells(&mixture));
        let mut coarse = Self::unchecked(grid, width, |n| {
            let is_edge = mixtures.as_ref().is_some_and(|mixtures| Mixture::is_edge_of_rock(grid, mixtures, n));
            let share = if is_edge { 1.0 } else { HARMONIC_SHARE };
            mean_cell(parts(n), (averaging != Averaging::Arithmetic).then_some(share))
        });
        if !self.shapes.is_empty() {
            coarse.shapes = grid.map_cells(&|n| self.mean_shape(coarsening, n));
        }
        if !self.anisotropy.is_empty() {
            coarse.anisotropy = grid.map_cells(&|n| self.mean_anisotropy(children(coarsening, n), coarse.nearest(n)));
        }
        coarse.without_contacts().cut(self.cuts)
    }

    #[inline(always)]
    fn volume(&self, n: Index) -> f64 {
        (0..3).map(|axis| self.widths(axis)[n[axis] as usize].re).product()
    }

    fn mean_shape(&self, coarsening: &Coarsening, n: Index) -> Shape {
        let volume = |child: Index| self.volume(child);
        let whole: f64 = children(coarsening, n).map(volume).sum();
        let add = |sum: Shape, child| sum.plus(volume(child) / whole, self.shape(self.grid().nearest_cell(child)));
        children(coarsening, n).fold(Shape::ZERO, add)
    }

    /// The solids' mean anisotropy relative to their moduli, which keeps each about as far from instability.
    fn mean_anisotropy(&self, children: impl Iterator<Item = Index>, coarse: &Cell) -> Anisotropy {
        let units = |cell: &Cell| Rock::new([cell.bulk; 3], [cell.bulk; 3], [cell.shear; 3], C64::ZERO);
        let mut sum = Rock::default();
        let mut solids = 0.0;
        for place in children.map(|child| self.grid().nearest_cell(child)) {
            let cell = &self.cells()[place];
            if !cell.is_fluid() && !coarse.is_fluid() {
                let mut relative = self.anisotropy[place].on(Cell::default()).zip(units(cell), |a, b| a / b);
                relative.inertia = C64::ZERO;
                sum = sum.zip(relative, |a: C64, b| a + b);
                solids += 1.0;
            }
        }
        Anisotropy::of(sum.zip(units(coarse), |sum, unit| sum * unit / f64::max(solids, 1.0)))
    }

    /// Rescales the moduli so that the stress scheme's phase speeds, averaged over directions, are those of a grid
    /// whose cells are `reference` wide. A coarse-grid correction fails when its waves drift out of phase.
    pub fn match_dispersion(&mut self, reference: f64) {
        let grid = self.grid();
        let table = DispersionTable::new(self.grid().dimension());
        // The phase error goes with the fourth power of the width. Absorbing layers count as their inner edge does.
        let fourth = [0, 1, 2].map(|axis| {
            let plain = self.widest_plain(axis);
            self.widths(axis).iter().map(|width| width.re.min(plain).powi(4)).collect::<Vec<_>>()
        });
        let shapes = std::mem::take(&mut self.shapes);
        self.transform(|n: Index, cell| {
            let stretch = [1.0, 1.0, shapes.get(grid.nearest_cell(n)).map_or(1.0, |shape| shape.stretch.powi(4))];
            let sum: f64 = grid.axes().iter().map(|&axis| stretch[axis] * fourth[axis][n[axis] as usize]).sum();
            let width = (sum / grid.dimension() as f64).sqrt().sqrt();
            let matched = |wave: usize, modulus: C64| {
                let k = (cell.inertia.re.max(0.0) / modulus.re).sqrt();
                modulus * (table.factor(wave, k * width) / table.factor(wave, k * reference))
            };
            let shear = if cell.is_fluid() { C64::ZERO } else { matched(0, cell.shear) };
            Cell { shear, bulk: matched(1, cell.shear + cell.bulk) - shear, ..cell }
        });
        self.shapes = shapes;
    }
}

/// For S and P waves, the factor on the modulus that makes the discrete phase speed exact, by `k h`.
struct DispersionTable([[f64; 2]; Self::SAMPLES]);

impl DispersionTable {
    const SAMPLES: usize = 128;
    /// Shorter waves are beyond repair.
    const LIMIT: f64 = 2.6;

    fn new(dimension: usize) -> Self {
        const WAYS: usize = 64;
        let direction = |way: usize| {
            let share = (way as f64 + 0.5) / WAYS as f64;
            let golden_angle = std::f64::consts::PI * (3.0 - 5.0_f64.sqrt());
            let (height, turn) =
                if dimension == 3 { (share, golden_angle * way as f64) } else { (0.0, share * std::f64::consts::PI) };
            let radius = (1.0 - height * height).sqrt();
            [radius * turn.cos(), radius * turn.sin(), height]
        };
        Self(std::array::from_fn(|sample| {
            let theta = (sample as f64 * Self::LIMIT / (Self::SAMPLES - 1) as f64).max(1e-3);
            (0..WAYS).map(direction).fold([0.0; 2], |mean, way| {
                let q = way.map(|cosine| 4.0 * (theta * cosine / 2.0).sin().powi(2));
                let total: f64 = q.iter().sum();
                let laplacian = total - SPREAD * (total * total - q.iter().map(|q| q * q).sum::<f64>());
                let grad_div: f64 = q.iter().map(|q| q * (1.0 - SPREAD / 2.0 * (total - q)).powi(2)).sum();
                let mass = theta * theta * (1.0 - SPREAD * total) / WAYS as f64;
                [mean[0] + mass / laplacian, mean[1] + mass / grad_div]
            })
        }))
    }

    fn factor(&self, wave: usize, kh: f64) -> f64 {
        let place = (kh / Self::LIMIT).min(1.0) * (Self::SAMPLES - 1) as f64;
        let below = (place as usize).min(Self::SAMPLES - 2);
        self.0[below][wave] + (place - below as f64) * (self.0[below + 1][wave] - self.0[below][wave])
    }
}
