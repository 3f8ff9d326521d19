//! A soft layer on rock: the vertical motion of the surface at a few distances from a buried force.

use elastic_solver::{Error, Grid, Hertz, Model, Solver, Source, Top};

fn main() -> Result<(), Error> {
    let (nx, nz) = (400, 100);
    let layered = |soft: f64, rock: f64| (0..nx * nz).map(|cell| if cell % nz < 20 { soft } else { rock }).collect();
    let grid = Grid::new(&[nx, nz], &[10.0])?;
    let model = Model::from_speeds(grid, layered(1800.0, 3500.0), layered(700.0, 2000.0), layered(1900.0, 2400.0))?;

    let mut solver = Solver::builder(&model, Hertz(5.0)).top(Top::Free).build()?;
    let field = solver.solve(&Source::force([500.0, 10.0], [0.0, 1.0]))?;

    let receivers = [[1000.0, 0.0], [2000.0, 0.0], [3000.0, 0.0]];
    for ([x, _], u) in receivers.iter().zip(field.sample(&receivers)?.chunks(2)) {
        println!("x = {x} m: |uz| = {:.3e} m", u[1].norm());
    }
    println!("{:?}", field.statistics());
    Ok(())
}
