//! The definition of the scheme: the terms of `v' A u` at each point.
//!
//! `d_j` is the undivided difference along axis `j`, `a_j` the (complex) width there and `J` the volume.

use mac_grid::{Index, Layout, Location, step};
use stencil_core::{C64, Vector};

use super::SPREAD;
use super::material::{Material, fluid_twist};
use crate::Medium;

/// A component, one of its points, and a weight.
pub(crate) type Tap = (usize, Index, C64);

/// `factor material left(v) left(u)`, or with a second form, `factor material (left(v) right(u) + right(v) left(u))`.
pub(crate) struct Term<'a> {
    pub material: Material,
    pub location: Location,
    pub point: Index,
    pub factor: C64,
    pub left: &'a [Tap],
    pub right: Option<&'a [Tap]>,
}

impl<'a> Term<'a> {
    /// The pairs of forms: the one on the test vector, and the one on the solution.
    #[inline(always)]
    pub fn pairs(&self) -> impl Iterator<Item = (&'a [Tap], &'a [Tap])> {
        [(self.left, self.right.unwrap_or(self.left))].into_iter().chain(self.right.map(|right| (right, self.left)))
    }
}

/// The value of a form on a field.
#[inline(always)]
pub(crate) fn evaluate(layout: &Layout, form: &[Tap], field: &Vector<f64>) -> C64 {
    form.iter().map(|&(component, n, weight)| weight * field.get(layout.index(component, n))).sum()
}

/// The difference along `axis` of a component that lives at `from`, at point `n` of the flipped location.
#[inline(always)]
fn difference(component: usize, from: Location, axis: usize, n: Index) -> [Tap; 2] {
    let high = step(n, axis, isize::from(from.on_nodes(axis)));
    [(component, high, C64::ONE), (component, step(high, axis, -1), -C64::ONE)]
}

#[inline(always)]
fn mixed_difference(component: usize, from: Location, [j, k]: [usize; 2], n: Index) -> [Tap; 4] {
    let [high, low] = difference(component, from, k, n).map(|tap| difference(component, from, j, tap.1));
    [high[0], high[1], (component, low[0].1, -C64::ONE), (component, low[1].1, C64::ONE)]
}

/// Visits the terms at the points numbered `n` of every location.
#[inline(always)]
pub(crate) fn bulk(medium: &Medium, n: Index, mut visit: impl FnMut(Term<'_>)) {
    let grid = medium.grid();
    let (axes, pressure, cell) = (grid.axes(), grid.dimension(), Location::CELL);
    let mut term = |material, location, factor: C64, left: &[Tap], right: Option<&[Tap]>| {
        if grid.contains(location, n) {
            visit(Term { material, location, point: n, factor: factor * medium.volume(location, n), left, right });
        }
    };
    let inverse = |location, axis: usize| medium.width(location, axis, n[axis]).inv();
    let p = [(pressure, n, C64::ONE)];
    let twisted = Material::Twist(fluid_twist(medium));
    // -J p^2 / (lambda + mu)
    term(Material::Compliance, cell, -C64::ONE, &p, None);
    for (c, &i) in axes.iter().enumerate() {
        let face = Location::face(i);
        // -J inertia u_i^2 - 2 J p d_i u_i / a_i
        term(Material::Inertia, face, -C64::ONE, &[(c, n, C64::ONE)], None);
        term(Material::One, cell, -inverse(cell, i), &p, Some(&difference(c, face, i, n)));
        for (other, &j) in axes.iter().enumerate() {
            // J (mu / a_j^2 + inertia / 12) (d_j u_i)^2
            let (at, gradient) = (face.flip(j), difference(c, face, j, n));
            term(Material::Shear, at, inverse(at, j).powi(2), &gradient, None);
            term(Material::WeldedInertia, at, SPREAD.into(), &gradient, None);
            for &k in &axes[other + 1..] {
                // -J mu (1 / a_j^2 + 1 / a_k^2) (d_j d_k u_i)^2 / 12
                let factor = -SPREAD * (inverse(at.flip(k), j).powi(2) + inverse(at.flip(k), k).powi(2));
                term(twisted, at.flip(k), factor, &mixed_difference(c, face, [j, k], n), None);
            }
            if j != i {
                // 2 J d_j p d_j d_i u_i / (24 a_i): the spread of the divergence
                let (across, twist) = (Location::face(j), mixed_difference(c, face, [i, j], n));
                let slope = difference(pressure, cell, j, n);
                term(Material::Welded, across, SPREAD / 2.0 * inverse(across, i), &slope, Some(&twist));
            }
            if j > i {
                // 2 J mu (d_j u_i d_i u_j - d_i u_i d_j u_j) / (a_i a_j), which sums to zero where mu is constant
                let [shear, normal] = [i, j].map(|axis| difference(other, Location::face(j), axis, n));
                term(Material::Shear, at, inverse(at, i) * inverse(at, j), &gradient, Some(&shear));
                let stretch = difference(c, face, i, n);
                term(Material::Shear, cell, -inverse(cell, i) * inverse(cell, j), &stretch, Some(&normal));
            }
        }
    }
}

/// The scheme's own divergence in cell `n` of a uniform grid, as components, points and weights. Its transpose is an
/// explosion that is free of curl on the grid, and so excites nothing but pressure waves in a fluid.
///
/// `welded(a, b)` says whether two neighbouring cells are both on the grid and both solid or both fluid.
pub fn divergence(
    axes: &[usize],
    spacing: [f64; 3],
    n: Index,
    welded: impl Fn(Index, Index) -> bool,
) -> Vec<(usize, Index, f64)> {
    let mut taps = Vec::new();
    for (c, &i) in axes.iter().enumerate() {
        let mut add = |cell: Index, weight: f64| {
            taps.extend(
                difference(c, Location::face(i), i, cell).map(|(c, m, sign)| (c, m, sign.re * weight / spacing[i])),
            );
        };
        add(n, 1.0);
        for neighbour in axes.iter().filter(|&&k| k != i).flat_map(|&k| [step(n, k, -1), step(n, k, 1)]) {
            if welded(n, neighbour) {
                add(neighbour, SPREAD / 2.0);
                add(n, -SPREAD / 2.0);
            }
        }
    }
    taps
}
