//! Plane waves at lossless round cylinders along y about the origin, by their series in Bessel functions (Pao and Mow, 1973).

use std::f64::consts::{FRAC_PI_2, TAU};

use elastic_solver::{C64, PlaneWave, Polarisation};

use crate::exact::scalar;
use crate::layered::bessel;

/// A function's value at `x`, and `x` times its derivative.
type Pair = [C64; 2];

fn regular(order: i32, x: f64) -> Pair {
    let at = |order: i32| bessel(order.into(), x);
    [at(order), x * (at(order - 1) - at(order + 1)) / 2.0].map(C64::from)
}

/// Hankel's function of the second kind, by its recurrence.
fn outgoing(order: i32, x: f64) -> Pair {
    let first = |x: f64| 4.0 * C64::I * scalar(C64::ONE, &[x, 0.0]);
    let mut pair = [first(x), (first(x - 1e-4) - first(x + 1e-4)) / 2e-4];
    for n in 1..=order.abs() {
        pair = [pair[1], 2.0 * f64::from(n) / x * pair[1] - pair[0]];
    }
    [pair[0], f64::from(order.abs()) * pair[0] - x * pair[1]]
        .map(|own| if order < 0 && order % 2 != 0 { -own } else { own })
}

pub struct Cylinder {
    /// `vp`, `vs` and `rho` around it.
    pub rock: [f64; 3],
    pub radius: f64,
    pub hertz: f64,
}

impl Cylinder {
    /// The orders that count, each with its factor in a wave that rises at `angle`, at the polar angle of a point.
    fn orders(&self, slowest: f64, angle: f64, [x, z]: [f64; 2]) -> impl Iterator<Item = (i32, C64)> {
        let most = (TAU * self.hertz / slowest * self.radius) as i32 + 6;
        let turn = z.atan2(x) - (angle.to_radians() - FRAC_PI_2) - FRAC_PI_2;
        (-most..=most).map(move |order| (order, C64::cis(f64::from(order) * turn)))
    }

    fn incident(k: f64, angle: f64, [x, z]: [f64; 2]) -> C64 {
        let (sin, cos) = angle.to_radians().sin_cos();
        C64::cis(-k * (x * sin - z * cos))
    }

    /// The motion along y in and around a cylinder of `fill`, which is a void if it has no density.
    pub fn sh(&self, fill: [f64; 3], angle: f64, at: [f64; 2]) -> C64 {
        let slowest = if fill[2] == 0.0 { self.rock[1] } else { fill[1] };
        let [k, inner] = [self.rock[1], slowest].map(|vs| TAU * self.hertz / vs);
        let contrast = fill[2] * fill[1].powi(2) / (self.rock[2] * self.rock[1].powi(2));
        let r = at[0].hypot(at[1]);
        let term = |(order, factor): (i32, C64)| {
            let [j, h, own] = [
                regular(order, k * self.radius),
                outgoing(order, k * self.radius),
                regular(order, inner * self.radius),
            ];
            let load = contrast * own[1] / own[0];
            let scattered = (load * j[0] - j[1]) / (h[1] - load * h[0]);
            let within = || (j[0] + scattered * h[0]) / own[0] * regular(order, inner * r)[0];
            factor * if r < self.radius { within() } else { scattered * outgoing(order, k * r)[0] }
        };
        let sum: C64 = self.orders(slowest, angle, at).map(term).sum();
        if r < self.radius { sum } else { sum + Self::incident(k, angle, at) }
    }

    /// The same for its lower half under a free surface at z = 0 (Trifunac, 1971 and 1973).
    pub fn half_sh(&self, fill: [f64; 3], angle: f64, [x, z]: [f64; 2]) -> C64 {
        self.sh(fill, angle, [x, z]) + self.sh(fill, angle, [x, -z])
    }

    /// The motion along x and z around a void, from the potentials in `u = grad phi + (d psi / dz, -d psi / dx)`.
    pub fn tunnel(&self, wave: PlaneWave, at: [f64; 2]) -> [C64; 2] {
        let k = [0, 1].map(|kind| TAU * self.hertz / self.rock[kind]);
        let kind = usize::from(wave.polarisation == Polarisation::Sv);
        let r = at[0].hypot(at[1]);
        let mut polar = [C64::ZERO; 2];
        for (order, factor) in self.orders(self.rock[1], wave.angle, at) {
            let n = C64::new(0.0, order.into());
            let traction = |kind: usize, [value, slope]: Pair| {
                let direct = -(n * n + (k[1] * self.radius).powi(2) / 2.0) * value - slope;
                if kind == 0 { [direct, n * (slope - value)] } else { [n * (slope - value), -direct] }
            };
            let load = traction(kind, regular(order, k[kind] * self.radius));
            let [p, s] = [0, 1].map(|kind| traction(kind, outgoing(order, k[kind] * self.radius)));
            let cross = |a: Pair, b: Pair| a[0] * b[1] - a[1] * b[0];
            let size = factor * [C64::I, -C64::I][kind] / (k[kind] * r * cross(p, s));
            let phi = outgoing(order, k[0] * r).map(|own| own * size * cross(s, load));
            let psi = outgoing(order, k[1] * r).map(|own| own * size * cross(load, p));
            polar = [polar[0] + phi[1] + n * psi[0], polar[1] + n * phi[0] - psi[1]];
        }
        let (sin, cos) = wave.angle.to_radians().sin_cos();
        let own = [[sin, -cos], [cos, sin]][kind].map(|part| part * Self::incident(k[kind], wave.angle, at));
        [own[0] + (polar[0] * at[0] - polar[1] * at[1]) / r, own[1] + (polar[0] * at[1] + polar[1] * at[0]) / r]
    }
}
