//! The scheme's own response of level layers to a line force, at one horizontal wavenumber.
//!
//! The equations are probed from the operator on a narrow strip. For a wave `U sin(k x)`, `W cos(k x)`, `p cos(k x)` they
//! are block tridiagonal in depth, with these three unknowns in each row.

use std::f64::consts::PI;

use elastic_operator::{LIFT, Operator};
use mac_grid::{X, Z};
use stencil_core::{C64, LinearOperator, Vector};

use super::matrix::Matrix;
use crate::Error;
use crate::mesh::MeshBlock;
use crate::model::Side;
use crate::points::Reader;
use crate::stack::Slab;

/// The columns of the strip. The scheme reaches two from the middle one, and the outermost have no interface terms.
pub(super) const STRIP: usize = 7;
const MIDDLE: isize = 3;

/// For each pair of unknowns, the factors on `cos(j k h)` for `j` from 0 to 2. Between `U` and the others they are on
/// `sin((j + 1/2) k h)`.
type Harmonics = [[[C64; 3]; 3]; 3];

pub(super) struct Equations<'a> {
    strip: &'a MeshBlock,
    /// For each row, its couplings to itself and to the row below.
    rows: Vec<[Harmonics; 2]>,
    /// At the upper and the lower depth, the weights of each row's `U` and `W`.
    weights: [Vec<[f64; 2]>; 2],
}

impl<'a> Equations<'a> {
    /// For forces and receivers at two `depths`, in metres.
    pub fn new(strip: &'a MeshBlock, depths: [f64; 2]) -> Result<Self, Error> {
        let grid = strip.grid();
        let layout = strip.grid().layout();
        let operator = Operator::<f64>::new(&strip.medium(&Slab::whole(strip.grid()))?, strip.setting.scheme);
        let count = grid.cells()[Z] + 1;
        let mut rows = vec![[Harmonics::default(); 2]; count];
        let mut response = Vector::zeros(layout.size());
        // The matrix is symmetric, so the response to an impulse is that unknown's row.
        for (own, colour) in (0..3).flat_map(|own| (0..3).map(move |colour| (own, colour))) {
            let teeth = (colour..grid.extent(grid.location(own))[Z]).step_by(3);
            let mut comb = Vector::zeros(layout.size());
            teeth.clone().for_each(|z| comb.set(layout.index(own, [MIDDLE, 0, z as isize]), C64::ONE));
            operator.apply(&mut response, &comb);
            for (z, below) in teeth.flat_map(|z| [(z, 0), (z, 1)]).filter(|(z, below)| z + below < count) {
                for (other, step) in (0..3).flat_map(|other| (-2..=2).map(move |step| (other, step))) {
                    let entry = response.get(layout.index(other, [MIDDLE + step, 0, (z + below) as isize]));
                    // In half cells. `U` lies on the cell's low side.
                    let distance = 2 * step + isize::from(own == X) - isize::from(other == X);
                    let is_negative = distance % 2 != 0 && (distance < 0) != (own == X);
                    rows[z][below][own][other][distance.unsigned_abs() / 2] += if is_negative { -entry } else { entry };
                }
            }
        }
        // The last node has only `W`.
        for absent in [0, 2] {
            rows[count - 1][0][absent][absent][0] = C64::ONE;
        }
        Ok(Self { strip, rows, weights: depths.map(|depth| weights(strip, depth)) })
    }

    /// As [`Layers::response`](super::exact::Layers::response), from the rows over the depth `reach`.
    pub fn green(&self, k: C64, reach: f64) -> Matrix<2> {
        let strip = self.strip;
        let phase = k * self.strip.geometry.spacing[X];
        if phase.re >= PI {
            return Matrix::ZERO;
        }
        let cosines = [0.0, 1.0, 2.0].map(|j| (phase * j).cos());
        let sines = [0.5, 1.5, 2.5].map(|j| (phase * j).sin());
        let block = |harmonics: &Harmonics| {
            Matrix::<3>::from_fn(|i, j| {
                let waves = if (i == X) == (j == X) { &cosines } else { &sines };
                harmonics[i][j].iter().zip(waves).map(|(factor, wave)| factor * wave).sum()
            })
        };
        let [forces, receivers] = &self.weights;
        let needed = forces.len().max(receivers.len());
        let count = match reach < strip.setting.model.grid().length(Z) {
            true => {
                strip.geometry.corner[Z] as usize
                    + strip.geometry.rows.row(reach, strip.geometry.rows.in_column([0, 0])) as usize
                    + 2
            }
            false => self.rows.len(),
        };
        // Eliminates the rows upwards. The columns of a load are the two forces, and the third is empty.
        let mut stiffness = Matrix::<3>::ZERO;
        let mut load = Matrix::<3>::ZERO;
        let mut solved = vec![[Matrix::<3>::ZERO; 2]; needed];
        for z in (0..count.clamp(needed, self.rows.len())).rev() {
            let inverse = (block(&self.rows[z][0]) - stiffness).inverse();
            let coupling = if z == 0 { Matrix::ZERO } else { block(&self.rows[z - 1][1]) };
            let following = inverse * coupling.transposed();
            stiffness = coupling * following;
            if z < needed {
                let own = forces.get(z).unwrap_or(&[0.0; 2]);
                (0..2).for_each(|c| load.0[c][c] += own[c]);
                solved[z] = [inverse * load, following];
                load = Matrix::ZERO - coupling * solved[z][0];
            }
        }
        let mut field = Matrix::<3>::ZERO;
        let mut green = Matrix::<2>::ZERO;
        for (&[own, following], weights) in solved.iter().zip(receivers) {
            field = own - following * field;
            green = green + Matrix::from_fn(|c, force| field.0[c][force] * weights[c]);
        }
        let lift = 1.0 - LIFT * phase * phase;
        green * (lift * lift * strip.geometry.spacing[X] / strip.units.modulus)
    }
}

/// The weights of a point at a depth on each row's `U` and `W`, down to the last that has any.
fn weights(strip: &MeshBlock, depth: f64) -> Vec<[f64; 2]> {
    let [_, solid] = strip.geometry.rows.in_column([0, 0]);
    let side = if depth < solid { Side::InWater } else { Side::Below };
    let place = strip.place_on([MIDDLE as f64 * strip.geometry.spacing[X], 0.0, depth], side);
    let reader = Reader::new(std::slice::from_ref(strip), 0);
    let mut all = Vec::new();
    for span in reader.spans(&place, |node| reader.barrier(place.home, node)) {
        for c in 0..2 {
            for (row, weight) in
                reader.vertical_weights(strip.grid().location(c), &place, &span.rows, reader.sampling())
            {
                all.resize(all.len().max(row as usize + 1), [0.0; 2]);
                all[row as usize][c] += span.share * weight;
            }
        }
    }
    all
}
