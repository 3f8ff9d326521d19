//! Why a solve stalled: where its residual is left, what the ground is like there, and what to set.

use elastic_operator::Operator;
use mac_grid::{Index, X, Y, Z};
use rayon::prelude::*;
use stencil_core::{LinearOperator, Vector};

use crate::error::rounded;
use crate::memory::in_gibibytes;
use crate::mesh::{Mesh, STRONG};
use crate::plan::Plan;
use crate::{Options, Precision};

/// The cells around the largest residual, each way, in which its cause is sought.
const NEAR: isize = 2;

/// For the iterate `x` at which a `plan` was given up.
pub(crate) fn diagnosis(
    mesh: &Mesh,
    (plan, options): (&Plan, &Options),
    operator: &Operator<f64>,
    [x, rhs]: [&Vector<f64>; 2],
) -> String {
    if plan.multigrid.is_none() {
        let advice = match plan.precision {
            Precision::Mixed => "set precision = \"double\", which takes twice the memory",
            Precision::Double => "add damping, or raise the tolerance",
        };
        return format!("The factors are too inexact for this matrix; {advice}");
    }
    let mut residual = Vector::zeros(rhs.len());
    operator.residual(&mut residual, rhs, x);
    let place = largest(mesh, &residual).map_or(String::new(), |n| {
        format!("The residual is largest near {}, {}. ", mesh.cell_name(n), surroundings(mesh, n))
    });
    let advice = match &plan.surer {
        _ if options.sets_multigrid() => "Leave the multigrid settings open".to_owned(),
        Some((name, bytes)) => format!(
            "A retry by {name} would take {}, where {} was forecast; solver.memory allows it",
            in_gibibytes(*bytes),
            in_gibibytes(plan.peak_bytes())
        ),
        None => "Try more damping or a finer grid, or method = \"direct\" if it fits".to_owned(),
    };
    format!("{place}{advice}")
}

/// The cell whose faces bear the largest forces, unless the iterate is not finite.
fn largest(mesh: &Mesh, residual: &Vector<f64>) -> Option<Index> {
    let (grid, layout) = (mesh.grid, mesh.grid.layout());
    let size = |n: Index| (0..grid.dimension()).map(|c| residual.get(layout.index(c, n)).norm_sqr()).sum::<f64>();
    let cells = (0..grid.cell_count()).into_par_iter().map(|place| grid.cell_at(place));
    cells.max_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|_| residual.norm().is_finite())
}

fn surroundings(mesh: &Mesh, n: Index) -> String {
    let along = |axis: usize| (n[axis] - NEAR).max(0)..(n[axis] + NEAR + 1).min(mesh.grid.cells()[axis] as isize);
    let near = along(X).flat_map(|x| along(Y).flat_map(move |y| along(Z).map(move |z| mesh.rigidity([x, y, z]))));
    let [soft, stiff] = near.fold([f64::INFINITY, 0.0], |[soft, stiff], own| [soft.min(own), stiff.max(own)]);
    if stiff == 0.0 {
        "in a fluid".into()
    } else if soft == 0.0 {
        "where fluid meets solid".into()
    } else if stiff > STRONG * soft {
        format!("where the shear modulus jumps {} times", rounded(stiff / soft))
    } else {
        let (cell, kind) = (mesh.cell(n), if mesh.model.is_isotropic() { "" } else { "anisotropic " });
        format!("in {kind}rock whose vp/vs is {:.1}", (1.0 + (cell.bulk / cell.shear).re).sqrt())
    }
}
