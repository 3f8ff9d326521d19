//! Each piece of the multigrid can be replaced, is then the one that runs, and solves the same equations.

use std::sync::{Arc, Mutex};

use elastic_solver::{AnySwaps, C64, Error, Hertz, Method, Options, Solver, SolverBuilder, Source, Swaps};
use krylov::{BiCgStab, Fgmres, Identity, InnerSolve};
use mac_grid::{Coarsening, GridTransfer, Restriction};
use mg_cycle::{Cycle, CyclePolicy, Visit};
use vanka::Vanka;

use crate::models::{ROCK, WATER, error, model};

const RECEIVERS: [[f64; 2]; 2] = [[100.0, 300.0], [900.0, 200.0]];

fn source() -> Source {
    Source::force([500.0, 250.0], [0.3, 1.0])
}

fn builder() -> SolverBuilder {
    let marine =
        model(&[110, 50], &[10.0], |_, z, _| if z < 12.0 { WATER } else { ROCK.map(|value| value * (0.8 + z / 60.0)) });
    let mut options = Options::default();
    options.levels = Some(4);
    options.tolerance = 1e-8;
    Solver::builder(&marine.with_damping(0.02).unwrap(), Hertz(7.0)).options(options)
}

/// The iterations, after checking the data against a direct solve.
fn iterations(swaps: impl Into<AnySwaps>) -> usize {
    let [own, direct] = [builder().swaps(swaps), builder().method(Method::Direct)]
        .map(|builder| builder.build().unwrap().solve(&source()).unwrap());
    assert!(error(&own.sample(&RECEIVERS).unwrap(), &direct.sample(&RECEIVERS).unwrap()) < 1e-5);
    own.statistics().iterations
}

#[test]
fn the_tuned_pieces_can_be_rebuilt_from_what_a_stage_shows() {
    let depths = Arc::new(Mutex::new(Vec::new()));
    let seen = depths.clone();
    let same = Swaps::new()
        .smoother(move |setup| {
            seen.lock().unwrap().push(setup.depth);
            Ok(Vanka::new(setup.blocks, setup.vanka)?)
        })
        .transfer(|setup| {
            let width = |axis: usize, i: usize| setup.medium.widths(axis)[i].norm();
            Ok(GridTransfer::cut(setup.coarsening, width, Restriction::Compact, setup.sea_beds))
        })
        .krylov(|size| Fgmres::new(size, 4));
    assert_eq!(iterations(same), builder().build().unwrap().solve(&source()).unwrap().statistics().iterations);
    assert_eq!(*depths.lock().unwrap(), [0, 1, 2]);
}

#[test]
fn a_callers_pieces_get_what_soil_on_rock_needs() {
    let soil = model(&[110, 50], &[10.0], |x, z, _| if z < 3.0 + 0.1 * x { [400.0, 150.0, 1800.0] } else { ROCK });
    let mut options = Options::default();
    options.levels = Some(4);
    options.max_iterations = 100;
    let builder = Solver::builder(&soil.with_damping(0.02).unwrap(), Hertz(1.5)).options(options);
    let cycles = |own: Swaps| {
        let solved = builder.clone().swaps(own).build().unwrap().solve(&Source::force([500.0, 20.0], [0.3, 1.0]));
        solved.map_or(100, |field| field.statistics().iterations)
    };
    let transfer = |trusting: bool| {
        Swaps::new().transfer(move |setup| {
            let plain = GridTransfer::new(
                setup.coarsening,
                |axis, i| setup.medium.widths(axis)[i].norm(),
                Restriction::Compact,
            );
            Ok(if trusting { plain.trusting(|c, fine, coarse| setup.trust(c, fine, coarse)) } else { plain })
        })
    };
    let tuned = cycles(Swaps::new());
    assert!(tuned <= 40 && cycles(transfer(true)) == tuned && cycles(transfer(false)) > tuned);
    assert!(cycles(Swaps::new().cycle(Cycle::K(10))) <= tuned + 2);
}

#[test]
fn a_weaker_piece_takes_more_iterations_to_the_same_data() {
    let weak_smoother = Swaps::new().smoother(|setup| {
        Ok(Vanka::new(setup.blocks, vanka::Settings::new(setup.vanka.block, setup.vanka.order, 0.2))?)
    });
    let tuned = iterations(Swaps::new());
    assert!(iterations(weak_smoother) > tuned);
    assert!(iterations(Swaps::new().cycle(Cycle::K(1))) > tuned);
    assert!(iterations(Swaps::new().krylov(|size| Fgmres::new(size, 1))) > tuned);
    let no_factors =
        Swaps::new().coarsest(|bottom| Ok(InnerSolve::new(bottom.operator.clone(), Box::new(Identity), 1, 1)));
    assert!(iterations(no_factors) > tuned);
}

#[test]
fn bicgstab_and_a_closure_serve_in_double_precision() {
    let policy = |visit: Visit<f64>| Cycle::K(8 / visit.depth).coarse_solver(visit);
    assert!(iterations(Swaps::<f64>::default().cycle(policy).krylov(BiCgStab::new)) < 60);
}

#[test]
fn a_piece_that_fails_or_does_not_fit_is_named() {
    let refusal = |swaps: Swaps| match builder().swaps(swaps).build() {
        Err(error @ Error::Input { .. }) => error.to_string(),
        _ => panic!("it was not refused"),
    };
    assert_eq!(refusal(Swaps::new().coarsest(|_| Err::<Identity, _>("no licence".into()))), "coarsest: no licence");
    let halving = Swaps::new().transfer(|setup| {
        Ok(GridTransfer::new(&Coarsening::halving(setup.medium.grid()), |_, _| 1.0, Restriction::Compact))
    });
    assert!(refusal(halving).starts_with("transfer"));
}

#[test]
fn the_operator_and_the_preconditioner_serve_another_solver() {
    let mut solver = builder().build().unwrap();
    let rhs = solver.right_hand_side(&source()).unwrap();
    let mut x = vec![C64::ZERO; solver.unknowns()];
    let (operator, mut preconditioner) = solver.system().unwrap();
    assert!(
        Fgmres::on(&operator).preconditioner(&mut preconditioner).solve_slice(&mut x, &rhs).unwrap().iterations < 60
    );
    let own = solver.solve(&source()).unwrap().sample(&RECEIVERS).unwrap();
    assert!(error(&solver.sample(&x, &RECEIVERS).unwrap(), &own) < 1e-5);
}
