//! Green's functions of a uniform full space (Aki and Richards, chapter 4), for the time factor `exp(+i omega t)`.

use std::f64::consts::{PI, TAU};

use elastic_solver::C64;

pub struct FullSpace {
    /// `lambda + 2 mu`.
    pub plane_wave: C64,
    pub shear: C64,
    /// `omega^2 rho`, with any damping.
    pub inertia: C64,
}

/// The outgoing solution of `-(Laplacian + k^2) g = delta`.
pub fn scalar(k: C64, offset: &[f64]) -> C64 {
    let r = offset.iter().map(|x| x * x).sum::<f64>().sqrt();
    let w = C64::I * k * r;
    if offset.len() == 3 {
        return (-w).exp() / (4.0 * PI * r);
    }
    // K_0(w) = exp(-w) times the integral of exp(-t^2) / sqrt(2 w + t^2) over all t.
    let integral: C64 =
        (-120..=120).map(|i| 0.05 * f64::from(i)).map(|t| 0.05 * (-t * t).exp() / (2.0 * w + t * t).sqrt()).sum();
    (-w).exp() * integral / TAU
}

/// By a central difference of 0.2 m, which is exact to 1e-5 for our wavelengths.
fn derivative(axis: usize, offset: &[f64], f: &dyn Fn(&[f64]) -> C64) -> C64 {
    let at =
        |step: f64| f(&offset.iter().enumerate().map(|(k, x)| x + step * f64::from(k == axis)).collect::<Vec<_>>());
    (at(0.1) - at(-0.1)) / 0.2
}

impl FullSpace {
    pub fn new([vp, vs, rho]: [f64; 3], hertz: f64, damping: f64) -> Self {
        let inertia = (TAU * hertz).powi(2) * rho * C64::new(1.0, -damping);
        Self { plane_wave: (rho * vp * vp).into(), shear: (rho * vs * vs).into(), inertia }
    }

    fn potential(&self, modulus: C64, offset: &[f64]) -> C64 {
        scalar((self.inertia / modulus).sqrt(), offset)
    }

    /// Component `i` of the displacement from a unit force along `j`.
    fn green(&self, i: usize, j: usize, offset: &[f64]) -> C64 {
        let difference = |x: &[f64]| self.potential(self.shear, x) - self.potential(self.plane_wave, x);
        let near = derivative(i, offset, &|x| derivative(j, x, &difference)) / self.inertia;
        near + f64::from(i == j) * self.potential(self.shear, offset) / self.shear
    }

    pub fn force(&self, force: &[f64], offset: &[f64]) -> Vec<C64> {
        (0..force.len()).map(|i| (0..force.len()).map(|j| force[j] * self.green(i, j, offset)).sum()).collect()
    }

    pub fn moment_tensor(&self, tensor: &[&[f64]], offset: &[f64]) -> Vec<C64> {
        let n = offset.len();
        let term = |i, j: usize, k: usize| -tensor[j][k] * derivative(k, offset, &|x| self.green(i, j, x));
        (0..n).map(|i| (0..n * n).map(|jk| term(i, jk / n, jk % n)).sum()).collect()
    }

    /// The displacement from an explosion of unit moment, and then `-bulk div u`.
    pub fn explosion(&self, offset: &[f64]) -> Vec<C64> {
        let potential = |x: &[f64]| -self.potential(self.plane_wave, x) / self.plane_wave;
        let bulk = self.plane_wave - self.shear * (2.0 - 2.0 / offset.len() as f64);
        let pressure = bulk * self.inertia / self.plane_wave * potential(offset);
        (0..offset.len()).map(|i| derivative(i, offset, &potential)).chain([pressure]).collect()
    }
}
