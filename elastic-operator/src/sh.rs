//! SH waves in 2D: the displacement `v` along y, on the nodes of a [`Medium`]'s grid.
//!
//! ```text
//! -d_x (c66 d_x v + c46 d_z v) - d_z (c46 d_x v + c44 d_z v) - inertia v = f
//! ```
//!
//! The scheme is a sum of energies, one for each cell, so any side of a solid is free of traction. Fluid cells have none.
//! Each is that of a bilinear element whose integrals are the mean of the exact and the lumped ones, which gives phase
//! speeds of fourth order (Marfurt, 1984; Guddati and Yue, 2004). A row of such cells still has `1 - (k_z h)^2 / 12` times
//! the true impedance, which is 3 % too little at ten points a wavelength. Two small terms mend that.
//!
//! A [`Rock`] has no `c46`, and SH waves do not feel its couplings, so `c23 - c13` stands for that; see [`tilted`]. It is zero in
//! isotropic and VTI rock.
//!
//! Vectors hold the nodes in C order, without padding.

use mac_grid::{Index, X, Z, step};
use rayon::prelude::*;
use stencil_core::{Boundary, C64, Lattice, StencilError, StencilOperator, Vector};

use crate::{LIFT, Medium, Number, Rock, Shape};

/// A cell's nodes, as steps along x and z.
const CORNERS: [[isize; 2]; 4] = [[0, 0], [0, 1], [1, 0], [1, 1]];

/// The factors in a cell's energy on `m^2`, `x^2`, `z^2`, `t^2`, `x z` and `x t`. Of the values at its corners, `m` is the
/// mean, `x` and `z` are the mean differences along those axes, and `t` is the mixed difference.
type Weights<S> = [S; 6];

/// `m`, `x`, `z` and `t`.
type Forms = [C64; 4];

/// Those of a field that is 1 at a corner and 0 at the others.
#[inline(always)]
fn unit_forms([x, z]: [isize; 2]) -> [f64; 4] {
    let [x, z] = [x, z].map(|end| end as f64 - 0.5);
    [0.25, x, z, 4.0 * x * z]
}

/// What multiplies each of the [`Weights`] for a test and a trial field.
#[inline(always)]
fn products<N>(test: [N; 4], trial: [N; 4]) -> [N; 6]
where
    N: Copy + std::ops::Mul<Output = N> + std::ops::Add<Output = N> + std::ops::Mul<f64, Output = N>,
{
    let mixed = |i: usize, j: usize| (test[i] * trial[j] + test[j] * trial[i]) * 0.5;
    [test[0] * trial[0], test[1] * trial[1], test[2] * trial[2], test[3] * trial[3], mixed(1, 2), mixed(1, 3)]
}

/// The square of a cell's height over its length along the row.
#[inline(always)]
fn tallness(aspect: C64, shape: Shape) -> C64 {
    (aspect * shape.stretch).powi(2) / (1.0 + shape.slopes[X].powi(2))
}

/// The physical displacement is `1 + lift d^2` times the discrete one, where `d` is the derivative along the row, per cell.
/// `aspect` is the height of the row over the width of the column. A square cell needs no lift.
pub fn lift(aspect: f64, shape: Shape) -> f64 {
    LIFT * (1.0 - tallness(aspect.into(), shape).re)
}

/// The height of a row, or in a PML that of the nearest row outside it. The small terms take this. They hold only for cells
/// that are short beside a wavelength, and in the long cells of a PML they would reflect waves that graze it.
#[inline]
fn plain_height(medium: &Medium, row: isize) -> C64 {
    let heights = medium.widths(Z);
    let row = (row.max(0) as usize).min(heights.len() - 1);
    *heights[row..].iter().chain(heights[..row].iter().rev()).find(|height| height.im == 0.0).unwrap_or(&heights[row])
}

/// A rock for SH waves whose axes of symmetry lie anywhere in the plane of x and z. It must have `c46^2 < c44 c66`.
pub fn tilted<S: Number>([c44, c46, c66]: [S; 3], inertia: S) -> Rock<S> {
    // The mean stiffness that waves feel. The other members only make it a whole rock.
    let shear = (c44 * c66 - c46 * c46) * 2.0 / (c44 + c66);
    let mut rock = Rock::isotropic(shear * 4.0, shear, inertia);
    rock.shear = [c44, shear, c66];
    rock.coupling[0] = rock.coupling[1] + c46;
    rock
}

/// Those of cell `n`, if it holds this `rock`.
#[inline]
fn weights<S: Number>(medium: &Medium, n: Index, rock: &Rock<S>) -> Weights<S> {
    if rock.is_fluid() {
        return [S::real(0.0); 6];
    }
    let grid = medium.grid();
    let width = medium.widths(X)[n[X] as usize];
    let shape = medium.shape(grid.nearest_cell(n));
    let aspect = medium.widths(Z)[n[Z] as usize] / width;
    let slope = shape.slopes[X];
    let [c44, _, c66] = rock.shear;
    let c46 = rock.coupling[0] - rock.coupling[1];

    // The energy is `a v_x^2 + 2 b v_x v_z + c v_z^2 - mass v^2` in the cell's own coordinates, from 0 to 1.
    let a = c66 * S::from(aspect * shape.stretch);
    let b = c46 - c66 * slope;
    let c = (c44 - c46 * (2.0 * slope) + c66 * slope.powi(2)) * S::from((aspect * shape.stretch).recip());
    let mass = rock.inertia * S::from(width * width * aspect * shape.stretch);
    // This cancels the error of first order in the slope, as a `Shape::skew` does.
    let skew = c66 * slope / ((a + c) * 3.0);
    // Where a slanted contact cuts the cell, its twist must be as soft as the soft side, or it would lock that to the stiff one.
    let tilt = c46 * c46 / (c44 * c66);
    let unlocking = (-tilt + 1.0) / (tilt + 1.0);

    // Rows of two heights have different lifts. The taller one reads the node that they share as the other does.
    let tallness = |n: Index| tallness(plain_height(medium, n[Z]) / width, medium.shape(grid.nearest_cell(n)));
    let own = tallness(n);
    let [top, bottom] = [-1, 1].map(|way| {
        let other = tallness(step(n, Z, way));
        c * S::from(if other.norm_sqr() < own.norm_sqr() { (other - own) / 12.0 } else { C64::ZERO })
    });

    let sixth = 1.0 / 6.0;
    let twist = (a + c) * unlocking * sixth - mass * (1.0 / 48.0) - c66 * slope * skew * 2.0 + (top + bottom) * 0.5;
    // The impedance of a row is then right at any angle, but for a factor that all rows share.
    let scale = mass / (c * 12.0) * S::from((plain_height(medium, n[Z]) / (aspect * width)).powi(2)) + 1.0;
    [-mass, a - mass * sixth, c - mass * sixth, twist, b * 2.0 - mass * skew, bottom - top].map(|own| own * scale)
}

/// The entry of a cell's matrix for two of its corners.
#[inline(always)]
fn entry(weights: &Weights<C64>, row: [isize; 2], column: [isize; 2]) -> C64 {
    weights.iter().zip(products(unit_forms(row), unit_forms(column))).map(|(weight, factor)| weight * factor).sum()
}

/// The cells around a node: each one's place, and which of its corners the node is.
#[inline(always)]
fn around(medium: &Medium, [x, z]: [isize; 2]) -> impl Iterator<Item = (usize, [isize; 2])> {
    CORNERS.into_iter().filter_map(move |own| Some((medium.grid().cell([x - own[0], 0, z - own[1]])?, own)))
}

#[inline(always)]
fn node(medium: &Medium, [x, z]: [isize; 2]) -> usize {
    x as usize * (medium.grid().cells()[Z] + 1) + z as usize
}

/// The operator of a 2D medium. It is complex symmetric. A node that touches no solid has the equation `v = f`.
///
/// # Errors
/// If the medium is 3D, or so large that a weight overflows.
pub fn operator(medium: &Medium) -> Result<StencilOperator, StencilError> {
    let grid = medium.grid();
    if grid.dimension() != 2 {
        return Err(StencilError::Cells(grid.shape()));
    }
    let all = grid.map_cells(&|n| weights(medium, n, &medium.rock(grid.nearest_cell(n))));
    StencilOperator::from_taps(&Lattice::nodes(&grid.shape(), Boundary::Neumann)?, &|_, [x, z, _], taps| {
        let mut sums = [[C64::ZERO; 3]; 3];
        for (place, own) in around(medium, [x, z]) {
            for other in CORNERS {
                sums[(1 + other[0] - own[0]) as usize][(1 + other[1] - own[1]) as usize] +=
                    entry(&all[place], own, other);
            }
        }
        if sums[1][1] == C64::ZERO {
            sums[1][1] = C64::ONE;
        }
        taps.extend((0..9).map(|k| (0, [k / 3 - 1, k % 3 - 1, 0], sums[k as usize / 3][k as usize % 3])));
    })
}

#[inline(always)]
fn forms(medium: &Medium, [x, _, z]: Index, field: &Vector<f64>) -> Forms {
    CORNERS.into_iter().fold([C64::ZERO; 4], |sums, own| {
        let value = field.get(node(medium, [x + own[0], z + own[1]]));
        std::array::from_fn(|k| sums[k] + value * unit_forms(own)[k])
    })
}

/// Overwrites `out` with `dA x`, where `dA` is the first-order change in the operator when the cell at each place changes by
/// `change(place)`.
///
/// # Panics
/// If a vector has not one entry for each node.
pub fn apply_derivative(
    out: &mut Vector<f64>,
    medium: &Medium,
    change: &(dyn Fn(usize) -> Rock + Sync),
    x: &Vector<f64>,
) {
    let grid = medium.grid();
    let forces = grid.map_cells(&|n| {
        let place = grid.nearest_cell(n);
        let changes = weights(medium, n, &medium.rock(place).along(change(place)));
        let trial = forms(medium, n, x);
        CORNERS.map(|own| {
            let products = products(unit_forms(own).map(C64::from), trial);
            changes.iter().zip(products).map(|(weight, product)| weight.change * product).sum::<C64>()
        })
    });
    out.clear();
    for (place, forces) in forces.into_iter().enumerate() {
        let [x, _, z] = grid.cell_at(place);
        CORNERS.into_iter().zip(forces).for_each(|(own, force)| out.add(node(medium, [x + own[0], z + own[1]]), force));
    }
}

/// Adds to `sums`, for each cell, the derivative with respect to its rock of the sum of `test' A trial` over the `pairs`.
///
/// # Panics
/// As [`apply_derivative`].
pub fn correlate(sums: &mut [Rock], medium: &Medium, pairs: &[(&Vector<f64>, &Vector<f64>)]) {
    sums.par_iter_mut().enumerate().with_min_len(256).for_each(|(place, sum)| {
        let n = medium.grid().cell_at(place);
        let mut totals = [C64::ZERO; 6];
        for (test, trial) in pairs {
            let own = products(forms(medium, n, test), forms(medium, n, trial));
            totals.iter_mut().zip(own).for_each(|(total, own)| *total += own);
        }
        let along = |member: fn(&mut Rock) -> &mut C64| {
            let mut change = Rock::default();
            *member(&mut change) = C64::ONE;
            let changes = weights(medium, n, &medium.rock(place).along(change));
            changes.iter().zip(totals).map(|(weight, total)| weight.change * total).sum::<C64>()
        };
        sum.shear[0] += along(|rock| &mut rock.shear[0]);
        sum.shear[2] += along(|rock| &mut rock.shear[2]);
        let of_tilt = along(|rock| &mut rock.coupling[0]);
        sum.coupling[0] += of_tilt;
        sum.coupling[1] -= of_tilt;
        sum.inertia += along(|rock| &mut rock.inertia);
    });
}

#[cfg(test)]
mod tests {
    use mac_grid::Grid;
    use proptest::prelude::*;
    use test_support::{complex_noise, distance, noise, product, random_vector};

    use super::*;

    fn rough_rock(seed: u64, place: usize) -> Rock {
        let member = |k: usize| 2.0 + complex_noise(seed, 9 * place + k);
        tilted([member(0), member(1) - 2.0, member(2)], 0.1 * member(3))
    }

    proptest! {
        #![proptest_config(test_support::config(30))]

        /// On uneven, sloping rows with complex widths and some holes.
        #[test]
        fn it_is_symmetric_and_has_its_derivatives(nx in 1..7_usize, nz in 1..7_usize, seed: u64) {
            let grid = Grid::new(&[nx, nz]).unwrap();
            let change = |place: usize| rough_rock(seed ^ 1, place);
            let medium = |step: f64| {
                let rock = |n: Index| match grid.nearest_cell(n) {
                    place if place % 5 == 4 => Rock::isotropic(C64::ONE, C64::ZERO, C64::ONE),
                    place => rough_rock(seed, place).zip(change(place), |own, change| own + step * change),
                };
                let width = |axis: usize, i: usize| C64::new(0.5 + noise(seed, 9 * axis + i), -0.3 * f64::from(i > 3));
                let shape = |n: Index| Shape::new(0.8 + 0.1 * n[X] as f64, [noise(seed, n[X] as usize) - 0.5, 0.0]);
                Medium::anisotropic(grid, width, rock).unwrap().shaped(shape).unwrap()
            };
            let [x, y] = [2, 3].map(|key| random_vector::<f64>((nx + 1) * (nz + 1), seed ^ key));
            let times = |step: f64, x: &Vector<f64>| product(&operator(&medium(step)).unwrap(), x);
            prop_assert!((y.dot(&times(0.0, &x)) - x.dot(&times(0.0, &y))).norm() < 1e-11);

            let mut tangent = x.clone();
            apply_derivative(&mut tangent, &medium(0.0), &change, &x);
            let mut difference = times(1e-5, &x);
            difference.update(5e4, -5e4, &times(-1e-5, &x));
            prop_assert!(distance(&tangent, &difference) < 1e-7);

            let mut sums = vec![Rock::default(); nx * nz];
            correlate(&mut sums, &medium(0.0), &[(&y, &x)]);
            let paired: C64 = sums.iter().enumerate().map(|(place, sum)| sum.dot(&change(place))).sum();
            prop_assert!((paired - y.dot(&tangent)).norm() < 1e-10);
        }
    }
}
