//! The exact field of a plane wave under level, isotropic layers. It shares nothing with the solver.
//!
//! The displacement and the traction on level planes are integrated down from the ground by Runge and Kutta's rule, and there
//! matched to the rising wave and three that fall.

use std::array::from_fn;
use std::f64::consts::TAU;

use elastic_solver::{C64, PlaneWave, Polarisation};
use stencil_core::Vector;
use test_support::dense_solve;

use crate::layered::Layer;

/// Along the azimuth, across it and down: the displacement, and then the traction over the bedrock's `mu k`.
type State = [C64; 6];

pub struct Rising<'a> {
    /// Only the first may be water.
    pub layers: &'a [Layer],
    pub hertz: f64,
    pub damping: f64,
    /// It has no phase at the origin.
    pub wave: PlaneWave,
}

impl Rising<'_> {
    fn bedrock(&self) -> Layer {
        self.layers[self.layers.len() - 1]
    }

    fn omega(&self) -> C64 {
        TAU * self.hertz * C64::new(1.0, -self.damping).sqrt()
    }

    /// The horizontal wavenumber.
    fn k(&self) -> C64 {
        self.omega() * self.wave.angle.to_radians().sin()
            / self.bedrock().speeds[usize::from(self.wave.polarisation != Polarisation::P)]
    }

    fn unit(&self) -> f64 {
        TAU * self.hertz * self.bedrock().speeds[1] * self.bedrock().speeds[2]
    }

    /// The derivative with depth.
    fn rate(&self, [vp, vs, rho]: [f64; 3], [r, t, z, sr, st, sz]: State) -> State {
        let along = -C64::I * self.k();
        let inertia = rho * self.omega().powi(2);
        let [sr, st, sz] = [sr, st, sz].map(|stress| stress * self.unit());
        let [modulus, mu] = [rho * vp * vp, rho * vs * vs];
        if vs == 0.0 {
            return [
                C64::ZERO,
                C64::ZERO,
                sz * (modulus.recip() + along * along / inertia),
                C64::ZERO,
                C64::ZERO,
                -inertia * z / self.unit(),
            ];
        }
        let dz = (sz - (modulus - 2.0 * mu) * along * r) / modulus;
        let srr = modulus * along * r + (modulus - 2.0 * mu) * dz;
        let forces = [-inertia * r - along * srr, -(inertia + mu * along * along) * t, -inertia * z - along * sr];
        [sr / mu - along * z, st / mu, dz, forces[0] / self.unit(), forces[1] / self.unit(), forces[2] / self.unit()]
    }

    /// That at a depth of the solution which has a unit displacement along one axis at the top of the solid or the water.
    fn solution(&self, axis: usize, depth: f64) -> State {
        let mut state: State = from_fn(|k| f64::from(k == axis).into());
        for (k, layer) in self.layers.iter().enumerate().filter(|own| own.1.top < depth) {
            let step = (self.layers.get(k + 1).map_or(depth, |next| next.top.min(depth)) - layer.top) / 400.0;
            for _ in 0..400 {
                let stage =
                    |from: State, share: f64| self.rate(layer.speeds, from_fn(|c| state[c] + share * step * from[c]));
                let first = stage(state, 0.0);
                let second = stage(first, 0.5);
                let third = stage(second, 0.5);
                let fourth = stage(third, 1.0);
                state = from_fn(|c| state[c] + step / 6.0 * (first[c] + 2.0 * (second[c] + third[c]) + fourth[c]));
            }
        }
        state
    }

    /// That of a wave in the bedrock, which rises if `way` is -1, and its vertical wavenumber.
    fn plane(&self, kind: Polarisation, way: f64) -> (State, C64) {
        let [vp, vs, rho] = self.bedrock().speeds;
        let size = self.omega() / if kind == Polarisation::P { vp } else { vs };
        let sine = self.k() / size;
        let cosine =
            way * if sine.re.abs() < 1.0 { (1.0 - sine * sine).sqrt() } else { -C64::I * (sine * sine - 1.0).sqrt() };
        let [r, t, z] = match kind {
            Polarisation::P => [sine, C64::ZERO, cosine],
            Polarisation::Sv => [-cosine, C64::ZERO, sine],
            _ => [C64::ZERO, C64::ONE, C64::ZERO],
        };
        let scale = -C64::I * size * rho / self.unit();
        let normal = (vp * vp - 2.0 * vs * vs) * sine * r + vp * vp * cosine * z;
        (
            [r, t, z, scale * vs * vs * (cosine * r + sine * z), scale * vs * vs * cosine * t, scale * normal],
            size * cosine,
        )
    }

    /// The displacement, and the traction on a level plane in Pa, along x, y and z at a position in the solid.
    pub fn at(&self, [x, y, depth]: [f64; 3]) -> [[C64; 3]; 2] {
        let top = self.bedrock().top;
        let (rising, upwards) = self.plane(self.wave.polarisation, -1.0);
        let falling = [Polarisation::P, Polarisation::Sv, Polarisation::Sh].map(|kind| self.plane(kind, 1.0));
        let columns: [State; 6] =
            from_fn(|k| if k < 3 { self.solution(k, top) } else { falling[k - 3].0.map(|own| -own) });
        let sizes =
            dense_solve(|i, j| columns[j][i], &Vector::from_fn(6, |i| rising[i] * (-C64::I * upwards * top).exp()));
        let parts: Vec<(C64, State)> = if depth < top {
            (0..3).map(|k| (sizes.get(k), self.solution(k, depth))).collect()
        } else {
            let reflected =
                (0..3).map(|k| (sizes.get(3 + k) * (-C64::I * falling[k].1 * (depth - top)).exp(), falling[k].0));
            reflected.chain([((-C64::I * upwards * depth).exp(), rising)]).collect()
        };
        let (sin, cos) = self.wave.azimuth.to_radians().sin_cos();
        let phase = (-C64::I * self.k() * (x * cos + y * sin)).exp();
        [(0, 1.0), (3, self.unit())].map(|(first, unit)| {
            let [r, t, z] =
                from_fn(|c| parts.iter().map(|(size, state)| size * state[first + c] * phase * unit).sum::<C64>());
            [r * cos - t * sin, r * sin + t * cos, z]
        })
    }
}
