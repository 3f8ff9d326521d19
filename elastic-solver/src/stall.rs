//! Why a solve stalled: where its residual is left, what the ground is like there, and what to set.

use mac_grid::{Index, X, Y, Z, step};
use rayon::prelude::*;
use stencil_core::{KrylovVector, LinearOperator};

use crate::checks::rounded;
use crate::memory::in_gibibytes;
use crate::mesh::{Mesh, MeshBlock, STRONG};
use crate::plan::Plan;
use crate::ranks::Errand;
use crate::stack::{Field, Slab, StackOperator};
use crate::{Options, Precision};

/// The cells around the largest residual, each way, in which its cause is sought.
const NEAR: isize = 2;

/// For the iterate `x` at which a `plan` was given up.
pub(crate) fn diagnosis(
    mesh: &Mesh,
    (plan, options): (&Plan, &Options),
    operator: &StackOperator<f64>,
    [x, rhs]: [&Field; 2],
) -> String {
    if plan.multigrid.is_none() {
        let advice = match plan.precision {
            Precision::Mixed => "set precision = \"double\", which takes twice the memory",
            Precision::Double => "add damping, or raise the tolerance",
        };
        return format!("The factors are too inexact for this matrix; {advice}");
    }
    let mut residual = operator.new_vector();
    operator.residual(&mut residual, rhs, x);
    let place = largest(mesh, &residual).map_or(String::new(), |(owner, block, n)| {
        let words = || format!("The residual is largest near {}, {}. ", block.cell_name(n), surroundings(block, n));
        // Only its owner is sure to know the ground there.
        let own = (owner == mesh.ranks().rank()).then(words).unwrap_or_default();
        String::from_utf8_lossy(&mesh.ranks().broadcast(owner, own.into())).into()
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

/// The rank, the block and the cell whose faces bear the largest forces, unless the iterate is not finite.
fn largest<'a>(mesh: &'a Mesh, residual: &Field) -> Option<(usize, &'a MeshBlock, Index)> {
    // The size and then those, as numbers, so that ranks can compare them.
    let in_block = |(block, slab): (usize, &Slab)| {
        let grid = mesh.held.grids[block];
        let piece = &residual.pieces()[block];
        let size =
            |n: Index| (0..grid.dimension()).map(|c| piece.get(grid.layout().index(c, n)).norm_sqr()).sum::<f64>();
        let cells = (0..grid.cell_count()).into_par_iter().map(|place| grid.cell_at(place));
        let own = cells.filter(|n| slab.columns().contains(&(n[X] as usize))).map(|n| (size(n), n));
        let (size, n) = own.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let [x, y, z] = step(n, X, slab.first() as isize).map(|i| i as f64);
        Some([size, mesh.ranks().rank() as f64, block as f64, x, y, z])
    };
    let larger = |a: [f64; 6], b: [f64; 6]| if b[0] >= a[0] { b } else { a };
    let mut most = [mesh.held.slabs.iter().enumerate().filter_map(in_block).fold([0.0; 6], larger)];
    mesh.ranks().reduce(Errand::Other, &mut most, larger);
    let [[_, owner, block, x, y, z]] = most;
    residual.norm().is_finite().then(|| (owner as usize, &mesh.blocks[block as usize], [x, y, z].map(|i| i as isize)))
}

fn surroundings(block: &MeshBlock, n: Index) -> String {
    let along = |axis: usize| (n[axis] - NEAR).max(0)..(n[axis] + NEAR + 1).min(block.grid().cells()[axis] as isize);
    let near = along(X).flat_map(|x| along(Y).flat_map(move |y| along(Z).map(move |z| block.rigidity([x, y, z]))));
    let [soft, stiff] = near.fold([f64::INFINITY, 0.0], |[soft, stiff], own| [soft.min(own), stiff.max(own)]);
    if stiff == 0.0 {
        "in a fluid".into()
    } else if soft == 0.0 {
        "where fluid meets solid".into()
    } else if stiff > STRONG * soft {
        format!("where the shear modulus jumps {} times", rounded(stiff / soft))
    } else {
        let cell = block.cell(n);
        let kind = if block.setting.model.is_isotropic() { "" } else { "anisotropic " };
        format!("in {kind}rock whose vp/vs is {:.1}", (1.0 + (cell.bulk / cell.shear).re).sqrt())
    }
}
