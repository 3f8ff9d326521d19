//! Finds guided waves whose energy travels against their phase. Soft soil on rock has them near each resonance.
//!
//! A PML damps a wave by its phase, so it amplifies these. They are the poles of a column's response `g(k)` to a force
//! on its top that lie in the first quadrant of the horizontal wavenumber `k`; forward waves lie in the fourth. So the
//! integral of `g` around the sector that the PML turns over is zero unless there is one.

use elastic_operator::Rock;
use mac_grid::Z;
use rayon::prelude::*;
use stencil_core::C64;

/// The damping that is added, to lift all poles off the real axis.
const DAMPING: f64 = 0.02;
/// The sector, in radians. A pole further out decays within a wavelength, faster than the PML makes it grow.
const SECTOR: [f64; 2] = [0.012, 0.6];
/// Of the quadrature in `ln k`: half the least distance of a forward pole.
const STEP: f64 = 0.012;
/// The sector starts at this share of the least P wavenumber. Longer waves gain next to nothing in the PML.
const LONGEST: f64 = 0.1;
/// Columns whose S speeds vary by less than this ratio are not searched.
const LEAST_CONTRAST: f64 = 2.0;

type Matrix = [[C64; 2]; 2];

fn inverse([[a, b], [c, d]]: Matrix) -> Matrix {
    let scale = (a * d - b * c).inv();
    [[d * scale, -b * scale], [-c * scale, a * scale]]
}

fn product(a: Matrix, b: Matrix) -> Matrix {
    [0, 1].map(|i| [0, 1].map(|j| a[i][0] * b[0][j] + a[i][1] * b[1][j]))
}

/// The sum of the horizontal and the vertical compliance of the solid's top, by linear elements in depth. `column` holds
/// each cell's rock and height, downwards.
fn response(column: &[(Rock, C64)], axis: usize, k: C64) -> C64 {
    let (water, solid) = column.split_at(column.iter().take_while(|(rock, _)| rock.is_fluid()).count());
    let mut impedance = Matrix::default();
    for (rock, h) in solid.iter().rev() {
        if rock.is_fluid() {
            impedance = Matrix::default();
            continue;
        }
        let (inertia, shear, coupling) =
            (rock.inertia * C64::new(1.0, -DAMPING), rock.shear[1 - axis], rock.coupling[1 - axis]);
        let means = [rock.normal[axis], shear].map(|modulus| (modulus * k * k - inertia) * h / 4.0);
        let differences = [shear, rock.normal[Z]].map(|modulus| modulus / h - inertia * h / 6.0);
        let ([u, w], [even, odd]) =
            ([0, 1].map(|c| means[c] + differences[c]), [coupling - shear, coupling + shear].map(|c| c * k / 2.0));
        let across = [[means[0] - differences[0], odd], [-odd, means[1] - differences[1]]];
        let below = [[u + impedance[0][0], even + impedance[0][1]], [even + impedance[1][0], w + impedance[1][1]]];
        let eased = product(product(across, inverse(below)), [[across[0][0], -odd], [odd, across[1][1]]]);
        impedance = [[u - eased[0][0], -even - eased[0][1]], [-even - eased[1][0], w - eased[1][1]]];
    }
    if let Some((rock, _)) = water.last() {
        let inertia = rock.inertia * C64::new(1.0, -DAMPING);
        let (vertical, depth) =
            ((k * k - inertia / rock.normal[Z]).sqrt(), water.iter().map(|cell| cell.1).sum::<C64>());
        let round_trip = (-2.0 * vertical * depth).exp();
        impedance[1][1] -= inertia * (1.0 - round_trip) / ((1.0 + round_trip) * vertical);
    }
    let compliance = inverse(impedance);
    compliance[0][0] + compliance[1][1]
}

/// The share of a column's response that is in backward waves along `axis`, from 0 to about 1.
pub(super) fn backward_share(column: &[(Rock, C64)], axis: usize) -> f64 {
    let solids = column.iter().map(|cell| cell.0).filter(|rock| !rock.is_fluid());
    let range = |modulus: fn(&Rock) -> C64| {
        let wavenumbers = solids.clone().map(|rock| (rock.inertia / modulus(&rock)).norm().sqrt());
        wavenumbers.fold([f64::INFINITY, 0.0], |[low, high], k| [low.min(k), high.max(k)])
    };
    let ([stiffest, softest], [longest, _]) = (range(|rock| rock.shear[1]), range(|rock| rock.normal[Z]));
    if softest < LEAST_CONTRAST * stiffest {
        return 0.0;
    }
    let [low, high] = [LONGEST * longest, softest].map(f64::ln);
    let corners =
        [(low, SECTOR[0]), (high, SECTOR[0]), (high, SECTOR[1]), (low, SECTOR[1])].map(|(re, im)| C64::new(re, im));
    let (mut integral, mut size) = (C64::ZERO, 0.0);
    for side in 0..4 {
        let (from, along) = (corners[side], corners[(side + 1) % 4] - corners[side]);
        // Only the first side passes close to the forward poles.
        let count = (along.norm() / if side == 2 { 4.0 * STEP } else { STEP }).ceil();
        let part = |j: usize| {
            let k = (from + along * (j as f64 + 0.5) / count).exp();
            response(column, axis, k) * k * along / count
        };
        let parts: Vec<C64> = (0..count as usize).into_par_iter().map(part).collect();
        integral += parts.iter().sum::<C64>();
        size += if side == 0 { parts.iter().map(|part| part.norm()).sum() } else { 0.0 };
    }
    integral.norm() / size
}
