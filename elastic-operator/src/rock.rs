//! Orthorhombic rock whose planes of symmetry are those of the grid, and Backus's average of it.

use std::array::from_fn;

use mac_grid::Z;
use stencil_core::C64;

use crate::{Cell, Dual, Number};

/// The stiffnesses and the inertia of a cell, a change in them, or a derivative with respect to them.
///
/// A stiffness that belongs to two axes is listed under the third, as in Voigt's notation. 2D ignores those with y.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rock<S = C64> {
    /// `c11`, `c22` and `c33`.
    pub normal: [S; 3],
    /// `c23`, `c13` and `c12`.
    pub coupling: [S; 3],
    /// `c44`, `c55` and `c66`; zeros in a fluid.
    pub shear: [S; 3],
    /// `omega^2 rho (1 - i gamma)`.
    pub inertia: S,
}

impl<S: Number> Rock<S> {
    /// From `c11`, `c22`, `c33`, then `c23`, `c13`, `c12`, then `c44`, `c55`, `c66`.
    #[inline(always)]
    pub fn new(normal: [S; 3], coupling: [S; 3], shear: [S; 3], inertia: S) -> Self {
        Self { normal, coupling, shear, inertia }
    }

    /// From the moduli of P and S waves, `lambda + 2 mu` and `mu`.
    #[inline(always)]
    pub fn isotropic(plane_wave: S, shear: S, inertia: S) -> Self {
        Self::new([plane_wave; 3], [plane_wave - shear * 2.0; 3], [shear; 3], inertia)
    }

    /// Whether it has no shear modulus.
    #[inline(always)]
    pub fn is_fluid(&self) -> bool {
        self.shear[1].value() == C64::ZERO
    }

    /// The stiffness `C_ijkl`, for any four of the axes 0 to 2.
    pub fn stiffness(&self, [i, j, k, l]: [usize; 4]) -> S {
        if i == j && k == l {
            if i == k { self.normal[i] } else { self.coupling[3 - i - k] }
        } else if [i, j] == [k, l] || [i, j] == [l, k] {
            self.shear[3 - i - j]
        } else {
            S::real(0.0)
        }
    }

    /// Combines like members.
    #[inline(always)]
    pub fn zip<U: Copy, V>(self, other: Rock<U>, with: impl Fn(S, U) -> V) -> Rock<V> {
        let three = |a: [S; 3], b: [U; 3]| [with(a[0], b[0]), with(a[1], b[1]), with(a[2], b[2])];
        Rock {
            normal: three(self.normal, other.normal),
            coupling: three(self.coupling, other.coupling),
            shear: three(self.shear, other.shear),
            inertia: with(self.inertia, other.inertia),
        }
    }

    /// Changes every member.
    #[inline(always)]
    pub fn map<U>(self, change: impl Fn(S) -> U) -> Rock<U> {
        self.zip(self, |member, _| change(member))
    }

    /// The rock that a stack of thin layers across `axis` acts as (Backus, 1962; Schoenberg and Muir, 1989). Each layer
    /// comes with its thickness. They must be all solid or all fluid.
    #[inline]
    pub fn laminate(axis: usize, layers: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let mut sum = Rock::<C64>::default().map(S::from);
        let mut whole = 0.0;
        for (thickness, layer) in layers {
            sum = sum.zip(layer.exchanged(axis, 1.0), |a, b| a + b * thickness);
            whole += thickness;
        }
        sum.map(|member| member * whole.recip()).exchanged(axis, -1.0)
    }

    /// Rewrites Hooke's law to start from what all layers share: the tractions across `axis` and the strains along the
    /// layers. Its coefficients then average by volume. `way = -1` turns it back.
    #[inline(always)]
    fn exchanged(mut self, axis: usize, way: f64) -> Self {
        let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
        let compliance = self.normal[axis].recip();
        let with_a = self.coupling[b];
        let with_b = self.coupling[a];
        let fluid = self.is_fluid();
        self.normal[axis] = compliance;
        self.coupling[b] = with_a * compliance;
        self.coupling[a] = with_b * compliance;
        self.normal[a] = self.normal[a] - with_a * self.coupling[b] * way;
        self.normal[b] = self.normal[b] - with_b * self.coupling[a] * way;
        self.coupling[axis] = self.coupling[axis] - with_a * self.coupling[a] * way;
        if !fluid {
            (self.shear[a], self.shear[b]) = (self.shear[a].recip(), self.shear[b].recip());
        }
        self
    }
}

impl Rock {
    /// The isotropic rock with the same speeds along z, for S waves polarised along x.
    #[inline(always)]
    pub fn vertical(&self) -> Cell {
        Cell { shear: self.shear[1], bulk: self.normal[Z] - self.shear[1], inertia: self.inertia }
    }

    /// The most that a stiffness differs from that of its [`vertical`](Self::vertical) cell, over the shear modulus.
    pub fn anisotropy(&self) -> f64 {
        let Rock { normal, coupling, shear, .. } = self.zip(Self::from(self.vertical()), |a, b| (a - b).norm_sqr());
        let most = [normal, coupling, shear].as_flattened().iter().copied().fold(0.0, f64::max);
        if self.is_fluid() { 0.0 } else { (most / self.shear[1].norm_sqr()).sqrt() }
    }

    /// Whether it differs from that cell by more than rounding. An operator then takes more memory in its column.
    pub fn is_anisotropic(&self) -> bool {
        Anisotropy::of(*self).shows_in(&self.vertical())
    }

    /// The sum of the products of like members, without conjugation.
    #[inline(always)]
    pub fn dot(&self, other: &Self) -> C64 {
        let Self { normal, coupling, shear, inertia } = self.zip(*other, |a, b| a * b);
        inertia + [normal, coupling, shear].as_flattened().iter().sum::<C64>()
    }

    /// This rock as it changes by `change`.
    #[inline(always)]
    pub fn along(self, change: Self) -> Rock<Dual> {
        self.zip(change, Dual::new)
    }

    /// The derivatives with respect to each member, from the derivative `along` any change.
    #[inline]
    pub fn gradient(mut along: impl FnMut(Self) -> C64) -> Self {
        let mut member = |number: usize| {
            let unit = |first: usize| from_fn(|k| f64::from(first + k == number).into());
            along(Self::new(unit(0), unit(3), unit(6), f64::from(number == 9).into()))
        };
        Self::new(from_fn(&mut member), from_fn(|k| member(3 + k)), from_fn(|k| member(6 + k)), member(9))
    }

    /// The derivative with respect to one `layer` of a [`laminate`](Self::laminate) with this value, for each unit of its
    /// share, from the `derivative` with respect to the whole. Call the result for each layer.
    pub fn laminate_adjoint(self, axis: usize, derivative: Self) -> impl Fn(Self) -> Self {
        let pull = move |at: Self, way: f64, after: Self| {
            Self::gradient(|change| at.along(change).exchanged(axis, way).map(|member| member.change).dot(&after))
        };
        let of_mean = pull(self.exchanged(axis, 1.0), -1.0, derivative);
        move |layer| pull(layer, 1.0, of_mean)
    }
}

impl From<Cell> for Rock {
    #[inline(always)]
    fn from(cell: Cell) -> Self {
        Self::isotropic(cell.bulk + cell.shear, cell.shear, cell.inertia)
    }
}

/// What a [`Rock`] has beyond its [`vertical`](Rock::vertical) cell: in `c11`, `c22`, the couplings, `c44` and `c66`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Anisotropy(pub [C64; 7]);

impl Anisotropy {
    #[inline(always)]
    pub fn of(rock: Rock) -> Self {
        let Rock { normal, coupling, shear, .. } = rock.zip(Rock::from(rock.vertical()), |a, b| a - b);
        Self([normal[0], normal[1], coupling[0], coupling[1], coupling[2], shear[0], shear[2]])
    }

    #[inline(always)]
    pub fn on(self, cell: Cell) -> Rock {
        let [c11, c22, c23, c13, c12, c44, c66] = self.0;
        let zero = C64::ZERO;
        Rock::from(cell).zip(Rock::new([c11, c22, zero], [c23, c13, c12], [c44, zero, c66], zero), |a, b| a + b)
    }

    /// Whether it is more than rounding beside the cell's moduli.
    #[inline(always)]
    pub fn shows_in(&self, cell: &Cell) -> bool {
        self.0.iter().any(|excess| excess.l1_norm() > 1e-14 * cell.bulk.l1_norm())
    }

    #[inline(always)]
    pub fn is_complex(&self) -> bool {
        self.0.iter().any(|excess| excess.im != 0.0)
    }
}
