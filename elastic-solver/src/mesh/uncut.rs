//! Keeps resampled rock isotropic in the cells that no contact cuts, since its operator is then far smaller.

use elastic_operator::{Number, Rock};
use mac_grid::{Y, Z};

/// Averaging leaves isotropic rock anisotropic by about the variance of its moduli within the cell. This share of the shear
/// modulus takes a rise of about 4 % in speed across one cell. Dropping it changes no speed by over 0.05 %.
const FAINT: f64 = 1e-3;
/// Under 4, the switch bends so sharply that it shows in the third derivatives of a misfit.
const SMOOTHNESS: usize = 6;

/// This rock without its anisotropy if that is faint, and with nearly all of it if that is well over:
///
/// ```text
/// isotropic + excess max(0, 1 - (FAINT |mu| / |excess|)^2)^SMOOTHNESS
/// ```
///
/// So results stay smooth in the model. The switch is real, and the derivative is linear only over the real numbers.
#[inline]
pub(super) fn without_faint_anisotropy<S: Number>(rock: Rock<S>) -> Rock<S> {
    let isotropic = Rock::isotropic(rock.normal[Z], rock.shear[Y], rock.inertia);
    let excess = rock.zip(isotropic, |own, isotropic| own - isotropic);
    let members = [excess.normal, excess.coupling, excess.shear];
    let squares = members.as_flattened().iter().fold(S::real(0.0), |sum, &member| sum + squared_norm(member));
    let least = squared_norm(rock.shear[Y]) * (FAINT * FAINT);
    if squares.value().re <= least.value().re {
        return isotropic;
    }
    let rise = -(least / squares) + 1.0;
    let kept = (1..SMOOTHNESS).fold(rise, |power, _| power * rise);
    isotropic.zip(excess, |isotropic, excess| isotropic + excess * kept)
}

#[inline]
fn squared_norm<S: Number>(number: S) -> S {
    let conjugate = number.real_part() * 2.0 - number;
    (number * conjugate).real_part()
}
