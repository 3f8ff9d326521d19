//! One column of the model, taken as level layers that go on without end.
//!
//! There the problem splits by horizontal wavenumber, and both it and the scheme's version of it are solved in
//! microseconds for each. Their difference is the grid's error in those layers, whatever its cause.

mod discrete;
mod exact;
mod guided;
mod matrix;

use std::f64::consts::{PI, TAU};

use elastic_operator::Scheme;
use mac_grid::{X, Y, Z};
use rayon::prelude::*;
use stencil_core::C64;

use self::discrete::{Equations, STRIP};
use self::exact::{Layers, Material, Response};
use self::matrix::Matrix;
use super::MeshBlock;
use super::resampling::Overlaps;
use crate::{Error, Waves};

/// The spectrum is tapered between these multiples of the slowest wave's wavenumber. That blurs a source by about half of
/// its length, and leaves the waves further off as they are.
const TAPER: [f64; 2] = [1.3, 2.6];
/// The furthest offset that is looked at, in those wavelengths. The work grows with it.
const FURTHEST: f64 = 12.0;
/// Long waves are taken as no longer than this share of the furthest offset, unless that is under so many cells.
const LONGEST_SHARE: f64 = 0.25;
const FEWEST_CELLS: f64 = 10.0;
/// The path of integration passes over the poles by this much over the furthest offset, and takes steps as long.
const CLEARANCE: f64 = 0.8;
/// The offsets at which data are compared.
const OFFSETS: usize = 24;
/// Waves that are slower than the slowest body wave are sought in so many steps of this ratio.
const SLOWER_STEPS: i32 = 12;
const SLOWER_RATIO: f64 = 1.2;

/// A source and a line of receivers, in metres.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    /// Of the source and of the receivers, from the model's top.
    pub depths: [f64; 2],
    /// The horizontal and the vertical part of its force. Without one, both are tried, and each error counts alike.
    pub force: Option<[f64; 2]>,
    /// The least and the greatest.
    pub offsets: [f64; 2],
}

pub(super) struct Column {
    /// The model's column along x and y.
    number: [usize; 2],
    layers: Layers,
}

/// The exact data of a line in a column, against which any grid can be tried.
pub(super) struct Trial {
    column: [usize; 2],
    /// The upper first.
    depths: [f64; 2],
    /// For each force, how much horizontal and vertical motion count at the two. In a fluid only the vertical does.
    weights: Vec<[[f64; 2]; 2]>,
    samples: Vec<Wavenumber>,
    data: Vec<Matrix<2>>,
}

struct Wavenumber {
    k: C64,
    exact: Response,
    /// For each offset `x`, the quadrature's weight times `cos(k x)` and `sin(k x)`.
    kernels: [[C64; 2]; OFFSETS],
}

impl Column {
    /// As waves along a horizontal `axis` see it. It starts at the mesh's ground, and has its sea bed.
    pub fn new(mesh: &MeshBlock, number: [usize; 2], axis: usize) -> Self {
        let model = &mesh.setting.model;
        let grid = mesh.setting.model.grid();
        let [_, ny, nz] = grid.cells.cells();
        let height = grid.spacing[Z];
        let column = number[X] * ny + number[Y];
        let water = &model.ground().water[column];
        let rows = mesh.geometry.rows.levelled_at(centre(mesh, number));
        let [top, _] = rows.in_column([0, 0]);
        let bed = rows.sea_bed([0, 0]).filter(|_| !water.is_empty());
        let mut layers: Vec<(f64, Material)> = Vec::new();
        for z in water.start..nz {
            let material = Material::new(&model.rock(column * nz + z, mesh.setting.frequency.omega()), axis);
            let own = match bed {
                _ if z == water.start => top,
                Some(bed) if z == water.end => bed,
                Some(bed) if z < water.end => (z as f64 * height).clamp(top, bed),
                _ => (z as f64 * height).max(bed.unwrap_or(top)),
            };
            layers.pop_if(|last| last.0 >= own);
            if layers.last().is_none_or(|last| last.1 != material) {
                layers.push((own, material));
            }
        }
        Self {
            number,
            layers: Layers { layers, free_surface: mesh.setting.scheme == Scheme::Stress { free_surface: true } },
        }
    }

    pub fn centre(&self, mesh: &MeshBlock) -> [f64; 2] {
        centre(mesh, self.number)
    }

    /// Whether its trials mean anything. Where plane waves run backwards in depth, the exact response takes the wrong ones. It
    /// knows no SH waves, and the roof of a void is no layer without end.
    pub fn can_be_tried(&self, mesh: &MeshBlock) -> bool {
        let [_, ny, nz] = mesh.setting.model.grid().cells.cells();
        let model = &mesh.setting.model;
        let column = self.number[X] * ny + self.number[Y];
        let is_unfit = |place: usize| model.has_backward_waves(place, Z) || model.is_void(place);
        model.waves() != Waves::Sh && !(model.ground().water[column].end..nz).any(|z| is_unfit(column * nz + z))
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.layers.layers == other.layers.layers
    }

    /// The depth of the first solid, or else of the top.
    pub fn solid_top(&self) -> f64 {
        let layers = &self.layers.layers;
        layers.iter().find(|layer| !layer.1.is_fluid()).unwrap_or(&layers[0]).0
    }

    /// That of its slowest body wave.
    fn body_wavenumber(&self) -> f64 {
        self.layers.layers.iter().map(|layer| layer.1.wavenumbers()[1]).fold(0.0, f64::max)
    }

    /// That of its slowest wave, which may run along a sea bed, or bend a sheet of ice. Past it, the solid's top moves
    /// with a force on it, as it does at rest.
    pub fn wavenumber(&self) -> f64 {
        let body = self.body_wavenumber();
        let top = self.solid_top();
        let moves_against = |k: &f64| self.layers.response((*k).into(), [top; 2]).green.0[1][1].re < 0.0;
        let slower = (1..=SLOWER_STEPS).rev().map(|step| body * SLOWER_RATIO.powi(step));
        slower.into_iter().find(moves_against).map_or(body, |k| k * SLOWER_RATIO.sqrt())
    }

    /// Whether ground that is at most `ratio` times as fast as the slowest lies within a wavelength of ground that is
    /// that much faster again, or any solid lies over a fluid.
    pub fn has_soft_ground(&self, ratio: f64) -> bool {
        let layers = &self.layers.layers;
        let slowest = self.body_wavenumber();
        let solids = || layers.iter().enumerate().filter(|(_, layer)| !layer.1.is_fluid());
        let bottom = |number: usize| layers.get(number + 1).map_or(f64::INFINITY, |next| next.0);
        let meets_rock = |(number, (top, soft)): (usize, &(f64, Material))| {
            let near = |&(other, layer): &(usize, &(f64, Material))| {
                (layer.0 - bottom(number)).max(top - bottom(other)) < TAU / slowest
            };
            let own = soft.wavenumbers()[1];
            own * ratio >= slowest && solids().filter(near).any(|(_, rock)| own >= ratio * rock.1.wavenumbers()[1])
        };
        layers.windows(2).any(|pair| !pair[0].1.is_fluid() && pair[1].1.is_fluid()) || solids().any(meets_rock)
    }

    /// Solves a line exactly. It will be tried on columns about `width` metres wide.
    pub fn trial(&self, Line { mut depths, force, offsets }: Line, width: f64) -> Trial {
        let forces = force.map_or(vec![[1.0, 0.0], [0.0, 1.0]], |force| vec![force]);
        let at = |end: usize, in_solid: [f64; 2]| if self.layers.is_fluid(depths[end]) { [0.0, 1.0] } else { in_solid };
        let mut weights: Vec<_> = forces.into_iter().map(|force| [at(0, force), at(1, [1.0; 2])]).collect();
        // By reciprocity the two ends may change places.
        if depths[0] > depths[1] {
            depths.reverse();
            weights.iter_mut().for_each(|ends| ends.reverse());
        }
        let wavelength = (TAU / self.wavenumber()).min((LONGEST_SHARE * offsets[1]).max(FEWEST_CELLS * width));
        let furthest = offsets[1].clamp(2.0 * wavelength, FURTHEST * wavelength);
        let nearest = offsets[0].clamp(wavelength, furthest / 2.0);
        let [flat, end] = TAPER.map(|multiple| multiple * TAU / wavelength);
        let step = CLEARANCE / furthest;
        let sample = |j: usize| {
            let along = (j as f64 + 0.5) * step;
            let rise = (along / (2.0 * step)).tanh();
            let k = C64::new(along, step * rise);
            let taper = (PI / 2.0 * ((along - flat) / (end - flat)).clamp(0.0, 1.0)).cos().powi(2);
            let weight = taper * C64::new(1.0, (1.0 - rise * rise) / 2.0);
            let mut waves = [1.0, -1.0].map(|way| (C64::I * way * k * nearest).exp() * weight / 2.0);
            let turns = [1.0, -1.0].map(|way| (C64::I * way * k * (furthest - nearest) / (OFFSETS - 1) as f64).exp());
            let kernels = std::array::from_fn(|_| {
                let [forth, back] = waves;
                waves = [forth * turns[0], back * turns[1]];
                [forth + back, C64::I * (back - forth)]
            });
            Wavenumber { k, exact: self.layers.response(k, depths), kernels }
        };
        let samples = (0..(end / step) as usize).into_par_iter().with_min_len(16).map(sample).collect();
        let trial = Trial { column: self.number, depths, weights, samples, data: Vec::new() };
        Trial { data: trial.transform(trial.samples.iter().map(|sample| sample.exact.green)), ..trial }
    }
}

impl Trial {
    /// From the response at each wavenumber to that at each offset.
    fn transform(&self, spectrum: impl Iterator<Item = Matrix<2>>) -> Vec<Matrix<2>> {
        let mut data = vec![Matrix::ZERO; OFFSETS];
        for (green, sample) in spectrum.zip(&self.samples) {
            for (sum, kernels) in data.iter_mut().zip(&sample.kernels) {
                *sum = *sum + Matrix::from_fn(|i, j| green.0[i][j] * kernels[usize::from(i != j)]);
            }
        }
        data
    }

    /// The relative L2 error of a mesh's rows and columns.
    pub fn error(&self, mesh: &MeshBlock) -> Result<f64, Error> {
        let strip = mesh.strip(self.column)?;
        let equations = Equations::new(&strip, self.depths)?;
        let spectrum: Vec<_> =
            self.samples.par_iter().with_min_len(16).map(|own| equations.green(own.k, own.exact.reach)).collect();
        // An error that is the same at all wavenumbers lies at the source alone, but the taper would spread it. It is large
        // if source and receivers share a depth. The middle of the taper gives it.
        let middle = 3 * spectrum.len() / 4;
        let excess = spectrum.get(middle).map_or(Matrix::ZERO, |&own| own - self.samples[middle].exact.green);
        let local = Matrix::from_fn(|i, j| if i == j { excess.0[i][j] } else { C64::ZERO });
        let data = self.transform(spectrum.into_iter().map(|green| green - local));
        let squared_error = |&[upper, lower]: &[[f64; 2]; 2]| {
            let square = |matrix: Matrix<2>| {
                let counted = (0..4).map(|k| (k / 2, k % 2)).filter(|&(i, j)| lower[i] * upper[j] > 0.0);
                counted.map(|(i, j)| (matrix.0[i][j] * lower[i] * upper[j]).norm_sqr()).sum::<f64>()
            };
            let difference: f64 = data.iter().zip(&self.data).map(|(&own, &exact)| square(own - exact)).sum();
            difference / self.data.iter().copied().map(square).sum::<f64>()
        };
        Ok((self.weights.iter().map(squared_error).sum::<f64>() / self.weights.len() as f64).sqrt())
    }
}

/// The distances from the model's corner to the middle of one of its columns.
fn centre(mesh: &MeshBlock, number: [usize; 2]) -> [f64; 2] {
    [X, Y].map(|axis| (number[axis] as f64 + 0.5) * mesh.setting.model.grid().spacing[axis])
}

impl MeshBlock {
    /// These columns of the model, without any that is like an earlier one for waves along `axis`.
    pub(super) fn unlike_columns(&self, numbers: impl IntoIterator<Item = [usize; 2]>, axis: usize) -> Vec<Column> {
        let mut columns: Vec<Column> = Vec::new();
        for column in numbers.into_iter().map(|number| Column::new(self, number, axis)) {
            if !columns.iter().any(|known| known.is_like(&column)) {
                columns.push(column);
            }
        }
        columns
    }

    /// A narrow 2D block with all the rows and the wider of these columns, all of which hold one of the model's.
    fn strip(&self, number: [usize; 2]) -> Result<Self, Error> {
        let width = self.geometry.column_width();
        let overlaps = [(X, STRIP), (Y, 1)].map(|(axis, count)| vec![Overlaps::whole(number[axis]); count]);
        let rows = self.geometry.rows.levelled_at(centre(self, number));
        let mut strip = Self::bare(&self.setting, ([width, width, self.geometry.spacing[Z]], 1.0), rows, overlaps);
        strip.geometry.widths[X] = vec![(width / strip.units.length).into(); STRIP];
        strip.add_layers(Z, &strip.ends());
        strip.enclose(&[X, Z])?;
        strip.fill(None);
        strip.find_phases(None);
        Ok(strip)
    }
}
