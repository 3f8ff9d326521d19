//! Tables 2 to 5: preconditioning cycles to a residual of 1e-6.

use std::path::Path;

use elastic_operator::Scheme;
use elastic_solver::paper::Multigrid;
use elastic_solver::{Block, Error, Order};
use krylov::Stopping;

use super::media::{Earth, grid, point_force};
use super::{Figure, Rows, beta_name};

/// `beta` and the points a wavelength of the three groups of columns.
const GROUPS: [(f64, f64); 3] = [(1.0, 10.0), (2.0 / 3.0, 10.0), (2.0 / 3.0, 8.0)];

/// A grid, and the published cycles of each group with 2, 3 and 4 levels. Zero marks a column that is not there, and the
/// paper's "over 200" is 200.
type Line = (&'static [usize], [[u16; 3]; 3]);

fn published(name: &str) -> [Line; 3] {
    match name {
        "homogeneous" => [
            (&[512, 128], [[39, 131, 160], [22, 86, 143], [27, 144, 171]]),
            (&[1024, 256], [[56, 199, 243], [32, 135, 222], [39, 231, 269]]),
            (&[2048, 512], [[79, 256, 332], [40, 144, 275], [50, 294, 294]]),
        ],
        "linear" => [
            (&[512, 128], [[39, 134, 169], [24, 77, 133], [31, 134, 181]]),
            (&[1024, 256], [[59, 265, 333], [34, 134, 260], [40, 219, 337]]),
            (&[2048, 512], [[80, 396, 452], [42, 153, 379], [52, 266, 479]]),
        ],
        "marmousi" => [
            (&[544, 112], [[31, 107, 147], [28, 67, 100], [32, 106, 194]]),
            (&[1088, 224], [[48, 172, 238], [39, 102, 157], [51, 174, 338]]),
            (&[2176, 448], [[70, 243, 374], [53, 137, 238], [63, 242, 572]]),
        ],
        _ => [
            (&[128, 128, 56], [[0, 39, 72], [0, 28, 31], [0, 30, 44]]),
            (&[256, 256, 96], [[0, 77, 175], [0, 49, 51], [0, 54, 70]]),
            (&[384, 384, 136], [[0, 121, 200], [0, 63, 73], [0, 67, 114]]),
        ],
    }
}

pub(super) fn table(name: &str, sizes: usize, data: Option<&Path>, rows: &mut Rows<'_>) -> Result<Vec<Figure>, Error> {
    let earth = Earth::named(name, data)?;
    let shifts = [[0.1, 0.4, 0.5], [0.1, 0.3, 0.4], [0.1, if name == "homogeneous" { 0.5 } else { 0.4 }, 0.5]];
    for (shape, counts) in published(name).into_iter().take(sizes) {
        let grid = grid(shape)?;
        let size = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ");
        for (group, column) in (0..9).map(|k| (k / 3, k % 3)).filter(|&(group, column)| counts[group][column] > 0) {
            let (beta, points) = GROUPS[group];
            let levels = column + 2;
            let shift = shifts[group][column];
            let medium = earth.medium(grid, earth.omega(grid, points))?;
            let mut multigrid = Multigrid::new(medium, Scheme::Paper { beta, mass_beta: beta }, levels, shift)?;
            if points == 8.0 {
                multigrid = multigrid.smoother(Block::Full, Order::RedBlack, 0.5);
            }
            let stopping = Stopping::at(1e-6).max_iterations(2000).patience(300);
            let cycles = match multigrid.solve(point_force(grid, 0), stopping) {
                Err(Error::NotConverged(_)) => f64::INFINITY,
                outcome => outcome?.1.iterations as f64,
            };
            let stand_in = if grid.dimension() == 3 { " stand-in" } else { "" };
            let label = format!("{size}{stand_in}, {}, G {points}, {levels} levels, shift {shift}", beta_name(beta));
            rows.push(label, f64::from(counts[group][column]), cycles);
        }
    }
    Ok(Vec::new())
}
