//! The exact response of level layers to a line force, at one horizontal wavenumber `k`.
//!
//! The displacement is `U(z) sin(k x)` along the layers and `W(z) cos(k x)` across them, and the tractions are `T sin(k x)`
//! and `N cos(k x)`. With `I` the inertia and a prime for `d/dz`, `(U, N)' = B (W, T)` and `(W, T)' = C (U, N)`, where
//!
//! ```text
//! B = |  k   1/c55 |      C = | -k c13/c33                   1/c33     |
//!     | -I   -k    |          | k^2 (c11 - c13^2/c33) - I    k c13/c33 |
//! ```
//!
//! Short steps of that system carry the impedance of all that lies beyond a depth, which is stable at any `k`.

use std::array::from_fn;

use elastic_operator::{Number, Rock};
use mac_grid::{X, Z};
use stencil_core::C64;

use super::matrix::Matrix;

/// The most that a wave's phase or its logarithm changes in one step, and the terms of the series that then give seven digits.
const STEP: f64 = 1.5;
const TERMS: usize = 7;
/// Layers are left out once every wave has decayed by so many nepers on its way to them.
const OUT_OF_REACH: f64 = 7.0;
/// A half space is one more layer, whose thickness has this direction in the complex plane, as in a PML.
const OUTWARDS: C64 = C64::new(1.0, -0.7);

/// Of the plane of x and z, in SI units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Material {
    c11: C64,
    c13: C64,
    c33: C64,
    c55: C64,
    inertia: C64,
}

impl Material {
    /// For waves along a horizontal `axis`.
    pub fn new(rock: &Rock, axis: usize) -> Self {
        let plane = 1 - axis;
        Self {
            c11: rock.normal[axis],
            c13: rock.coupling[plane],
            c33: rock.normal[Z],
            c55: rock.shear[plane],
            inertia: rock.inertia,
        }
    }

    pub fn is_fluid(&self) -> bool {
        self.c55 == C64::ZERO
    }

    pub fn damped(self, damping: f64) -> Self {
        Self { inertia: self.inertia * C64::new(1.0, -damping), ..self }
    }

    /// The squared wavenumbers of its P waves, and of its slowest ones.
    fn squared_wavenumbers(&self) -> [C64; 2] {
        [self.c33, if self.is_fluid() { self.c33 } else { self.c55 }].map(|modulus| self.inertia / modulus)
    }

    /// Those wavenumbers' sizes.
    pub fn wavenumbers(&self) -> [f64; 2] {
        self.squared_wavenumbers().map(|square| square.norm().sqrt())
    }
}

/// A layer, as a wave of one wavenumber crosses it.
struct Crossing<'a> {
    material: &'a Material,
    /// Negative upwards.
    length: C64,
}

/// All that lies on one side of a depth.
struct Beyond {
    /// `(T, N)` for a unit `(U, W)` there.
    impedance: Matrix<2>,
    /// The displacement at the receiver for that.
    transfer: Matrix<2>,
}

impl Beyond {
    const NOTHING: Self = Self { impedance: Matrix::ZERO, transfer: Matrix::IDENTITY };

    /// Takes in one more layer.
    fn cross(&mut self, &Crossing { material, length }: &Crossing<'_>, k: C64) {
        let &Material { c11, c13, c33, c55, inertia } = material;
        if material.is_fluid() {
            self.let_slip();
        }
        let compliance = c33.recip();
        let poisson = c13 / c33;
        let [b, c] = match material.is_fluid() {
            true => [
                [[0.0.into(); 2], [-inertia, 0.0.into()]],
                [[0.0.into(), compliance - k * k / inertia], [0.0.into(); 2]],
            ],
            false => [
                [[k, c55.recip()], [-inertia, -k]],
                [[-k * poisson, compliance], [k * k * (c11 - c13 * poisson) - inertia, k * poisson]],
            ],
        }
        .map(Matrix);
        let square = b * c;
        let trace = square.0[0][0] + square.0[1][1];
        let determinant = square.determinant();
        let fastest = (trace.l1_norm() / 2.0 + (trace * trace / 4.0 - determinant).l1_norm().sqrt()).sqrt();
        let steps = (fastest * length.norm() / STEP).ceil().max(1.0);
        let [uu, ut, tu, tt] = propagator(b * (length / steps), c * (length / steps));
        for _ in 0..steps as usize {
            let back = (uu + ut * self.impedance).inverse();
            self.impedance = (tu + tt * self.impedance) * back;
            self.transfer = self.transfer * back;
        }
    }

    /// A fluid holds no shear traction, so the solid beside it moves along the contact as it will.
    fn let_slip(&mut self) {
        let [[uu, uw], [wu, ww]] = self.impedance.0;
        let slip = if uu == C64::ZERO { C64::ZERO } else { -uw / uu };
        self.impedance = Matrix([[C64::ZERO; 2], [C64::ZERO, ww + wu * slip]]);
        self.transfer = self.transfer * Matrix([[C64::ZERO, slip], [C64::ZERO, C64::ONE]]);
    }
}

/// The map of a unit step, as blocks between `(U, W)` and `(T, N)`. Its series are in `B C`, and so by Cayley and
/// Hamilton each is a sum of that and the identity.
fn propagator(b: Matrix<2>, c: Matrix<2>) -> [Matrix<2>; 4] {
    let squares = [b * c, c * b];
    let trace = squares[0].0[0][0] + squares[0].0[1][1];
    let determinant = squares[0].determinant();
    // `cosh(x)` and `sinh(x) / x`, by Horner's rule in `x^2`.
    let [even, odd] = [0, 1].map(|parity| {
        let horner = |[plain, linear]: [C64; 2], term: usize| {
            let factor = (((2 * term - 1 + parity) * (2 * term + parity)) as f64).recip();
            [1.0 - linear * determinant * factor, (plain + linear * trace) * factor]
        };
        let [plain, linear] = (1..TERMS).rev().fold([C64::ONE, C64::ZERO], horner);
        squares.map(|square| Matrix::IDENTITY * plain + square * linear)
    });
    let blocks = [[even[0], odd[0] * b], [odd[1] * c, even[1]]];
    // Where `U`, `W`, `T` and `N` are in `(U, N)` and `(W, T)`.
    const PLACES: [[usize; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];
    let entry = |[pair, i]: [usize; 2], [other, j]: [usize; 2]| blocks[pair][other].0[i][j];
    [[0, 0], [0, 2], [2, 0], [2, 2]]
        .map(|[row, column]| Matrix(from_fn(|i| from_fn(|j| entry(PLACES[row + i], PLACES[column + j])))))
}

/// Level layers over a half space of the last.
pub(super) struct Layers {
    /// Each one's top in metres, downwards, and what it holds.
    pub layers: Vec<(f64, Material)>,
    /// If not, the first goes on upwards.
    pub free_surface: bool,
}

/// The displacements at one depth for forces at another, by component of each.
pub(super) struct Response {
    pub green: Matrix<2>,
    /// Nothing under this depth matters.
    pub reach: f64,
}

impl Layers {
    /// The one at a depth. A depth on a contact belongs to the layer below.
    fn number(&self, depth: f64) -> usize {
        self.layers.partition_point(|layer| layer.0 <= depth).max(1) - 1
    }

    pub fn is_fluid(&self, depth: f64) -> bool {
        self.layers[self.number(depth)].1.is_fluid()
    }

    /// The layers from one depth towards another, which may be infinite, as far as waves reach. Each is crossed back
    /// towards the first depth. Also gives the depth at which they end.
    fn crossings(&self, from: f64, to: f64, k: C64, reach: f64) -> (Vec<Crossing<'_>>, f64) {
        let way = (to - from).signum();
        let last = self.layers.len() - 1;
        let mut all = Vec::new();
        let mut depth = from;
        let mut left = reach;
        let mut number = self.number(from);
        while depth != to && left > 0.0 {
            let material = &self.layers[number].1;
            let end = match way > 0.0 {
                true => self.layers.get(number + 1).map_or(to, |next| next.0.min(to)),
                false if number == 0 => to,
                false => self.layers[number].0.max(to),
            };
            let direction = if end.is_finite() { C64::ONE } else { OUTWARDS };
            let rates = material.squared_wavenumbers().map(|square| ((k * k - square).sqrt() * direction).re.abs());
            // Waves that graze a half space never die in it. A few wavelengths of it stand for the rest.
            let least = if end.is_finite() { 0.0 } else { 0.05 * material.wavenumbers()[0] };
            let rate = rates[0].min(rates[1]).max(least);
            let thickness = (end - depth).abs().min(left / rate);
            all.push(Crossing { material, length: -way * thickness * direction });
            if thickness < (end - depth).abs() {
                return (all, if end.is_finite() { depth + way * thickness } else { end });
            }
            depth = end;
            left -= rate * thickness;
            number = number.saturating_add_signed(way as isize).min(last);
        }
        (all, depth)
    }

    /// At the `lower` depth, for forces at the `upper` one. In a fluid only the vertical parts mean anything.
    pub fn response(&self, k: C64, [upper, lower]: [f64; 2]) -> Response {
        let top = if self.free_surface { self.layers[0].0.min(upper) } else { f64::NEG_INFINITY };
        let (deep, reach) = self.crossings(lower, f64::INFINITY, k, OUT_OF_REACH);
        let (mut above, mut below) = (Beyond::NOTHING, Beyond::NOTHING);
        deep.iter().rev().for_each(|layer| below.cross(layer, k));
        below.transfer = Matrix::IDENTITY;
        self.crossings(upper, lower, k, f64::INFINITY).0.iter().rev().for_each(|layer| below.cross(layer, k));
        self.crossings(upper, top, k, OUT_OF_REACH).0.iter().rev().for_each(|layer| above.cross(layer, k));
        if self.is_fluid(upper) {
            above.let_slip();
            above.impedance.0[X][X] = C64::ONE;
        }
        Response { green: below.transfer * (above.impedance - below.impedance).inverse(), reach }
    }
}
