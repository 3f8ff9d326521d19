//! The definition of the scheme inside the grid: the terms of the energy `v' A u`.
//!
//! A term is `constant x volume / widths x coefficient x pairing`, at every point of its location. The volume and the
//! widths are those of level cells, complex in a PML. The coefficient holds the medium and the cells' shapes. The plain
//! operator, the derivatives, the kernel's tables and Vanka's blocks are all made from this list.
//!
//! Notation: `i`, `j` and `k` are components, `a` and `b` are the horizontal ones, and `w` is `u_z`. `d` is an undivided
//! difference, `m` a mean of two neighbours and `s` the rows' slope. `L`, `alpha` and `K` are the moduli of
//! [`Split`](super::material::Split); in isotropic rock they are `mu`, 1 and `lambda + mu`.

use mac_grid::{Grid, Location};

use super::SPREAD;
use super::form::{Form, Pairing};
use super::material::{Mean, Metric};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// `-p^2 / K`
    Compliance,
    /// `-2 alpha_i p d_i u_i`
    Divergence(usize),
    /// `2 alpha_i d_j p d_j d_i u_i / 24`, which spreads the divergence along `j`.
    Spread(usize, usize),
    /// `L_ij (d_j u_i)^2`. Along z, the modulus gains `s_a^2 L_ia`.
    Gradient(usize, usize),
    /// `-L_ij (d_k d_j u_i)^2 / 12`, the mixed derivative that spreads that along `k`.
    Mixed(usize, usize, usize),
    /// `2 mu d_j u_i d_i u_j` at edges, for `i < j`.
    Shear(usize, usize),
    /// `-2 mu d_i u_i d_j u_j` at cells. With the last it is a Jacobian, and sums to zero where `mu` is constant.
    Normal(usize, usize),
    /// `-inertia u_i^2`
    Mass(usize),
    /// `inertia (d_j u_i)^2 / 12`, which spreads the mass along `j`.
    MassSpread(usize, usize),

    // In sloping rows, the derivative along `a` at one depth is `d_a - s_a d_z`. That gives the rest.
    /// `2 (-s_a L_ia + kappa_a inertia / 24) m_z d_a u_i m_a d_z u_i`, with the [skew](crate::Shape::skew) `kappa`.
    Skew(usize, usize),
    /// `2 alpha_a s_a m_z p m_a d_z u_a`, in the divergence.
    Tilt(usize),
    /// `2 alpha_a s_a m_z d_z p m_a d_z^2 u_a / 8`, which raises that to fourth order.
    TiltSpread(usize),
    /// `2 kappa_a m_z d_z p m_a d_a d_z w / 24`, the skew of the divergence's spread.
    SkewSpread(usize),
    /// `2 mu s_a m_a d_z u_a m_z d_b u_b`. In 3D, the Jacobian of `u_x` and `u_y` gains this and the next.
    TiltNormal(usize),
    /// `-2 mu s_a m_z d_b u_a m_a d_z u_b`
    TiltShear(usize),
}

/// In place of a component, to divide by no width.
const NONE: usize = usize::MAX;
const KINDS: usize = 15;

/// The terms of one dimension, in the order of their kinds.
pub(crate) struct Catalogue {
    terms: [Term; 71],
    /// Where the terms of each kind start, and where the last end.
    starts: [usize; KINDS + 1],
    /// The place of each term, by its key.
    numbers: [u8; 27 * KINDS],
}

const CATALOGUES: [Catalogue; 2] = [Catalogue::new(2), Catalogue::new(3)];

impl Catalogue {
    const fn new(dimension: usize) -> Self {
        let mut all = Self { terms: [Term::Compliance; 71], starts: [0; KINDS + 1], numbers: [0; 27 * KINDS] };
        let mut key = 0;
        let mut count = 0;
        while key < 27 * KINDS {
            if let Some(term) = Term::from_key(key, dimension) {
                all.terms[count] = term;
                all.numbers[key] = count as u8;
                count += 1;
            }
            all.starts[key / 27 + 1] = count;
            key += 1;
        }
        all
    }

    pub const fn of(dimension: usize) -> &'static Self {
        &CATALOGUES[dimension - 2]
    }

    pub const fn all(&self) -> &[Term] {
        self.terms.split_at(self.starts[KINDS]).0
    }

    /// The terms of level rows. All lie within one cube of points.
    pub const fn level(&self) -> &[Term] {
        self.terms.split_at(self.starts[Term::Skew(0, 0).key() / 27]).0
    }

    /// Those of them that do not hold the inertia. They come first.
    pub const fn stiff(&self) -> &[Term] {
        self.terms.split_at(self.starts[Term::Mass(0).key() / 27]).0
    }

    /// The terms that slopes add.
    pub const fn sloping(&self) -> &[Term] {
        self.all().split_at(self.level().len()).1
    }
}

impl Term {
    /// Its kind and its components, as digits in base 3.
    const fn key(self) -> usize {
        let (kind, [i, j, k]) = match self {
            Self::Compliance => (0, [0; 3]),
            Self::Divergence(i) => (1, [i, 0, 0]),
            Self::Spread(i, j) => (2, [i, j, 0]),
            Self::Gradient(i, j) => (3, [i, j, 0]),
            Self::Mixed(i, j, k) => (4, [i, j, k]),
            Self::Shear(i, j) => (5, [i, j, 0]),
            Self::Normal(i, j) => (6, [i, j, 0]),
            Self::Mass(i) => (7, [i, 0, 0]),
            Self::MassSpread(i, j) => (8, [i, j, 0]),
            Self::Skew(i, a) => (9, [i, a, 0]),
            Self::Tilt(a) => (10, [a, 0, 0]),
            Self::TiltSpread(a) => (11, [a, 0, 0]),
            Self::SkewSpread(a) => (12, [a, 0, 0]),
            Self::TiltNormal(a) => (13, [a, 0, 0]),
            Self::TiltShear(a) => (14, [a, 0, 0]),
        };
        27 * kind + 9 * i + 3 * j + k
    }

    const fn from_key(key: usize, dimension: usize) -> Option<Self> {
        let i = key / 9 % 3;
        let j = key / 3 % 3;
        let k = key % 3;
        let z = dimension - 1;
        let (term, exists) = match key / 27 {
            0 => (Self::Compliance, true),
            1 => (Self::Divergence(i), true),
            2 => (Self::Spread(i, j), i != j),
            3 => (Self::Gradient(i, j), true),
            4 => (Self::Mixed(i, j, k), j != k),
            5 => (Self::Shear(i, j), i < j),
            6 => (Self::Normal(i, j), i < j),
            7 => (Self::Mass(i), true),
            8 => (Self::MassSpread(i, j), true),
            9 => (Self::Skew(i, j), j < z),
            10 => (Self::Tilt(i), i < z),
            11 => (Self::TiltSpread(i), i < z),
            12 => (Self::SkewSpread(i), i < z),
            13 => (Self::TiltNormal(i), i < z && dimension == 3),
            _ => (Self::TiltShear(i), i < z && dimension == 3),
        };
        if exists && term.key() == key && i <= z && j <= z && k <= z { Some(term) } else { None }
    }

    /// Its place among the level terms, or among the sloping ones.
    pub const fn number(self, dimension: usize) -> usize {
        let catalogue = Catalogue::of(dimension);
        let before = if self.key() >= Self::Skew(0, 0).key() { catalogue.level().len() } else { 0 };
        (catalogue.numbers[self.key()] as usize).saturating_sub(before)
    }

    /// Its slot, the components whose widths divide it, and its constant. A slot names a location: bit `c` is set if
    /// that lies on the nodes along the axis of component `c`.
    #[inline(always)]
    pub const fn measure(self, dimension: usize) -> (usize, [usize; 2], f64) {
        let z = dimension - 1;
        match self {
            Self::Compliance => (0, [NONE; 2], -1.0),
            Self::Divergence(i) => (0, [i, NONE], -1.0),
            Self::Spread(i, j) => (1 << j, [i, NONE], SPREAD / 2.0),
            Self::Gradient(i, j) => (1 << i ^ 1 << j, [j, j], 1.0),
            Self::Mixed(i, j, k) => (1 << i ^ 1 << j ^ 1 << k, [j, j], -SPREAD),
            Self::Shear(i, j) => (1 << i ^ 1 << j, [i, j], 1.0),
            Self::Normal(i, j) => (0, [i, j], -1.0),
            Self::Mass(i) => (1 << i, [NONE; 2], -1.0),
            Self::MassSpread(i, j) => (1 << i ^ 1 << j, [NONE; 2], SPREAD),
            Self::Skew(i, a) => (1 << i ^ 1 << a ^ 1 << z, [a, z], 1.0),
            Self::Tilt(_) => (1 << z, [z, NONE], 1.0),
            Self::TiltSpread(_) => (0, [z, NONE], 1.0 / 8.0),
            Self::SkewSpread(_) => (0, [z, NONE], SPREAD / 2.0),
            Self::TiltNormal(a) => (1 << z, [1 - a, z], 1.0),
            Self::TiltShear(a) => (7, [1 - a, z], -1.0),
        }
    }

    #[inline(always)]
    pub const fn slot(self, dimension: usize) -> usize {
        self.measure(dimension).0
    }

    pub fn location(self, grid: Grid) -> Location {
        crate::tables::location(grid, self.slot(grid.dimension()))
    }

    pub fn pairing(self, grid: Grid) -> Pairing {
        let z = grid.dimension() - 1;
        let u = |c: usize| Form::unknown(grid, c);
        let p = Form::unknown(grid, z + 1);
        let (left, right) = match self {
            Self::Compliance => (p, None),
            Self::Divergence(i) => (p, Some(u(i).difference(i))),
            Self::Spread(i, j) => (p.difference(j), Some(u(i).difference(i).difference(j))),
            Self::Gradient(i, j) | Self::MassSpread(i, j) => (u(i).difference(j), None),
            Self::Mixed(i, j, k) => (u(i).difference(j).difference(k), None),
            Self::Shear(i, j) => (u(i).difference(j), Some(u(j).difference(i))),
            Self::Normal(i, j) => (u(i).difference(i), Some(u(j).difference(j))),
            Self::Mass(i) => (u(i), None),
            Self::Skew(i, a) => (u(i).difference(a).mean(z), Some(u(i).difference(z).mean(a))),
            Self::Tilt(a) => (p.mean(z), Some(u(a).difference(z).mean(a))),
            Self::TiltSpread(a) => (p.difference(z).mean(z), Some(u(a).difference(z).difference(z).mean(a))),
            Self::SkewSpread(a) => (p.difference(z).mean(z), Some(u(z).difference(z).difference(a).mean(a))),
            Self::TiltNormal(a) => (u(a).difference(z).mean(a), Some(u(1 - a).difference(1 - a).mean(z))),
            Self::TiltShear(a) => (u(a).difference(1 - a).mean(z), Some(u(1 - a).difference(z).mean(a))),
        };
        debug_assert_eq!(left.location, self.location(grid));
        Pairing { left, right }
    }

    /// Its coefficient, as a sum of `part(mean, factor)`: means of the medium, times real factors.
    #[inline(always)]
    pub fn coefficient(self, dimension: usize, at: &Metric, mut part: impl FnMut(Mean, f64)) {
        let z = dimension - 1;
        let stretch = at.shape.stretch;
        let slopes = at.shape.slopes;
        // The volume holds the stretch once, and each derivative along z divides by it.
        let unless_vertical = |c: usize| if c == z { 1.0 } else { stretch };
        match self {
            Self::Compliance => part(Mean::COMPLIANCE, stretch),
            Self::Divergence(i) => part(Mean::alpha(i), unless_vertical(i)),
            Self::Spread(i, j) if j == z => part(Mean::alpha(i), stretch - slopes[i] * at.skews[i] * at.aspects[i]),
            Self::Spread(i, _) => part(Mean::alpha(i), unless_vertical(i)),
            Self::Gradient(i, j) | Self::Mixed(i, j, _) => {
                part(Mean::laplacian(i, j), if j == z { stretch.recip() } else { stretch });
                (0..z).filter(|_| j == z).for_each(|a| part(Mean::laplacian(i, a), slopes[a].powi(2) / stretch));
                if let Self::Mixed(_, _, k) = self {
                    part(Mean::REAL_INERTIA, at.fluid_mass * stretch);
                    if j == z {
                        part(Mean::laplacian(i, k), -2.0 * slopes[k] * at.skews[k] / at.aspects[k]);
                    }
                }
            }
            Self::Shear(i, j) | Self::Normal(i, j) => part(Mean::laplacian(i, j), unless_vertical(j)),
            Self::Mass(_) => part(Mean::INERTIA, 1.0),
            Self::MassSpread(..) => part(Mean::INERTIA, f64::from(at.welded)),
            Self::Skew(i, a) => {
                part(Mean::laplacian(i, a), -slopes[a]);
                part(Mean::REAL_INERTIA, SPREAD / 2.0 * at.skews[a] * at.aspects[a] * at.height.powi(2) * stretch);
            }
            Self::Tilt(a) => part(Mean::alpha(a), slopes[a]),
            Self::TiltSpread(a) => part(Mean::alpha(a), slopes[a] * f64::from(at.surrounded)),
            Self::SkewSpread(a) => part(Mean::alpha(z), at.skews[a] * f64::from(at.surrounded)),
            Self::TiltNormal(a) | Self::TiltShear(a) => part(Mean::laplacian(0, 1), slopes[a]),
        }
    }
}
