//! The exact response of level layers to a vertical force, by wavenumber integration of their stiffness matrices
//! (Kausel and Roesset, 1981). It shares nothing with the solver.
//!
//! At the wavenumber `k`, the displacement is `U(z) sin(k x)` along the layers and `W(z) cos(k x)` across them.

use std::f64::consts::{PI, TAU};

use elastic_solver::C64;
use rayon::prelude::*;
use stencil_core::Vector;
use test_support::dense_solve;

#[derive(Clone, Copy)]
pub struct Layer {
    /// Its top. That of the first layer is a free surface, unless it is minus infinity.
    pub top: f64,
    /// `vp`, `vs` and `rho`. Only the first layer may be fluid.
    pub speeds: [f64; 3],
    /// Thomsen's epsilon and delta.
    pub thomsen: [f64; 2],
}

pub fn layer(top: f64, speeds: [f64; 3]) -> Layer {
    Layer { top, speeds, thomsen: [0.0; 2] }
}

pub struct Stack {
    pub layers: Vec<Layer>,
    pub hertz: f64,
    pub damping: f64,
}

impl Stack {
    fn inertia(&self, layer: &Layer) -> C64 {
        (TAU * self.hertz).powi(2) * layer.speeds[2] * C64::new(1.0, -self.damping)
    }

    /// The exponent, and `[U, W, sigma_xz, sigma_zz]`, of the two waves that decay downwards (`way = 1`) or upwards.
    fn waves(&self, layer: &Layer, k: f64, way: f64) -> [(C64, [C64; 4]); 2] {
        let [vp, vs, rho] = layer.speeds;
        let [epsilon, delta] = layer.thomsen;
        let inertia = self.inertia(layer);
        let c33 = rho * vp * vp;
        let c55 = rho * vs * vs;
        let sum = ((c33 - c55).powi(2) + 2.0 * delta * c33 * (c33 - c55)).sqrt();
        let along = inertia - c33 * (1.0 + 2.0 * epsilon) * k * k;
        let across = inertia - c55 * k * k;
        let mean = -(c33 * along + c55 * across + (k * sum).powi(2)) / (2.0 * c33 * c55);
        [1.0, -1.0].map(|sign| {
            let rate = -way * (mean + sign * (mean * mean - along * across / (c33 * c55)).sqrt()).sqrt();
            let u = k * sum * rate;
            let w = c55 * rate * rate + along;
            let state = [u, w, c55 * (rate * u - k * w), (sum - c55) * k * u + c33 * rate * w];
            (rate, state.map(|value| value / u.norm().hypot(w.norm())))
        })
    }

    /// The forces on a layer's finite faces for unit displacements of them.
    fn stiffness(&self, layer: &Layer, k: f64, faces: [f64; 2]) -> Vec<Vec<C64>> {
        let finite: Vec<usize> = (0..2).filter(|&face| faces[face].is_finite()).collect();
        let waves: Vec<_> = finite
            .iter()
            .flat_map(|&face| self.waves(layer, k, 1.0 - 2.0 * face as f64).map(|wave| (faces[face], wave)))
            .collect();
        let value = |wave: usize, row: usize, first: usize| {
            let (start, (rate, state)) = waves[wave];
            state[first + row % 2] * (rate * (faces[finite[row / 2]] - start)).exp()
        };
        let row = |row: usize| {
            let outward = 2.0 * finite[row / 2] as f64 - 1.0;
            let solved = dense_solve(
                |wave, column| value(wave, column, 0),
                &Vector::from_fn(waves.len(), |wave| outward * value(wave, row, 2)),
            );
            (0..waves.len()).map(|column| solved.get(column)).collect()
        };
        (0..waves.len()).map(row).collect()
    }

    /// `[U, W]` at the depth `receiver`, or in the water the pressure as `W`.
    fn spectrum(&self, k: f64, source: f64, receiver: f64) -> [C64; 2] {
        let (water, solids) = self.layers.split_at(usize::from(self.layers[0].speeds[1] == 0.0));
        let mut faces: Vec<f64> =
            solids.iter().map(|layer| layer.top).chain([source, receiver.max(solids[0].top), f64::INFINITY]).collect();
        faces.sort_by(f64::total_cmp);
        faces.dedup();
        let nodes: Vec<f64> = faces.iter().copied().filter(|face| face.is_finite()).collect();
        let node = |z: f64| 2 * nodes.partition_point(|&other| other < z);
        let size = 2 * nodes.len();
        let mut matrix = vec![vec![C64::ZERO; size]; size];
        for &ends in faces.array_windows() {
            let layer = solids.iter().rfind(|layer| layer.top <= ends[0]).unwrap();
            for (row, entries) in matrix[node(ends[0])..].iter_mut().zip(self.stiffness(layer, k, ends)) {
                row[node(ends[0])..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
            }
        }
        // The pressure at a depth in the water, for a unit deflection of the bed.
        let pressure = |z: f64| {
            let sea = &water[0];
            let bed = solids[0].top;
            let rate = (k * k - self.inertia(sea) / (sea.speeds[2] * sea.speeds[0].powi(2))).sqrt();
            let echo = |z: f64| if sea.top.is_finite() { (-2.0 * rate * (z - sea.top)).exp() } else { C64::ZERO };
            self.inertia(sea) / rate * (rate * (z - bed)).exp() * (1.0 - echo(z)) / (1.0 + echo(bed))
        };
        matrix[1][1] -= if water.is_empty() { C64::ZERO } else { pressure(solids[0].top) };
        let solution =
            dense_solve(|i, j| matrix[i][j], &Vector::from_fn(size, |i| f64::from(i == node(source) + 1).into()));
        match receiver < solids[0].top {
            true => [C64::ZERO, pressure(receiver) * solution.get(1)],
            false => [0, 1].map(|c| solution.get(node(receiver) + c)),
        }
    }

    /// The displacement along and across the layers at each offset, for a unit force at the depth `source`. The two
    /// depths must differ, and there must be damping.
    pub fn response(&self, dimension: usize, source: f64, receiver: f64, offsets: &[f64]) -> Vec<[C64; 2]> {
        let fastest = self.layers.iter().map(|layer| layer.speeds[0]).fold(0.0, f64::max);
        let slowest = self
            .layers
            .iter()
            .flat_map(|layer| &layer.speeds[..2])
            .fold(fastest, |least, &v| if v > 0.0 { least.min(v) } else { least });
        // The midpoint rule puts images of the source `2 pi / step` away, where the damping has taken nine nepers.
        let step = (TAU * self.hertz / fastest * self.damping / 3.0).min(0.1 / offsets[offsets.len() - 1]);
        let count = ((1.5 * TAU * self.hertz / slowest + 14.0 / (source - receiver).abs()) / step) as usize;
        let samples: Vec<_> = (0..count)
            .into_par_iter()
            .map(|j| (j as f64 + 0.5) * step)
            .map(|k| (k, self.spectrum(k, source, receiver)))
            .collect();
        let at = |&offset: &f64| {
            let kernel = |k: f64| {
                if dimension == 2 {
                    [(k * offset).sin(), (k * offset).cos()]
                } else {
                    [1.0, 0.0].map(|order| k / 2.0 * bessel(order, k * offset))
                }
            };
            samples.iter().fold([C64::ZERO; 2], |sum, (k, values)| {
                let kernel = kernel(*k);
                [0, 1].map(|c| sum[c] + values[c] * kernel[c] * step / PI)
            })
        };
        offsets.par_iter().map(at).collect()
    }
}

/// By Bessel's integral, on which the midpoint rule converges exponentially.
pub fn bessel(order: f64, x: f64) -> f64 {
    let count = 12 + (0.6 * x + order.abs()) as usize;
    (0..count).map(|j| PI * (j as f64 + 0.5) / count as f64).map(|t| (order * t - x * t.sin()).cos()).sum::<f64>()
        / count as f64
}
