//! Sources by strike, dip and rake.

use elastic_solver::{Fault, Hertz, Solver, Source};
use proptest::prelude::*;

use crate::models::{ROCK, drawn, error};

/// By box 4.4 of Aki and Richards (2002), with x north, y east and z down.
#[test]
fn the_plain_faults_have_their_published_tensors() {
    let cases = [
        ([0.0, 90.0, 0.0], [0.0, 0.0, 0.0, 1.0, 0.0, 0.0]),
        ([0.0, 90.0, 90.0], [0.0, 0.0, 0.0, 0.0, 0.0, -1.0]),
        ([0.0, 45.0, 90.0], [0.0, -1.0, 1.0, 0.0, 0.0, 0.0]),
        ([90.0, 45.0, -90.0], [1.0, 0.0, -1.0, 0.0, 0.0, 0.0]),
        ([0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, -1.0, 0.0]),
    ];
    for ([strike, dip, rake], tensor) in cases {
        let own = Fault::new(strike, dip, rake, 1.0).moment_tensor();
        assert!(own.iter().zip(tensor).all(|(a, b)| (a - b).abs() < 1e-15), "{strike}, {dip}, {rake}: {own:?}");
    }
    assert!((Fault::of_magnitude(0.0, 0.0, 0.0, 6.0).unwrap().moment / 1.259e18 - 1.0).abs() < 1e-3);
}

#[test]
fn a_2d_model_takes_the_part_that_moves_it() {
    let fault = Fault::new(217.0, 38.0, -112.0, 2e9);
    let [xx, _, zz, xy, xz, yz] = fault.moment_tensor();
    for (is_sh, tensor, silent) in [(false, vec![xx, zz, xz], 0.0), (true, vec![xy, yz], 90.0)] {
        let mut solver =
            Solver::builder(&drawn(&[0.0; 2], &[200.0, 100.0], 10.0, is_sh, |_| ROCK), Hertz(8.0)).build().unwrap();
        let at = [43.0, 56.0];
        let data =
            solver.forward(&[Source::fault(at, fault), Source::moment_tensor(at, tensor)], &[[180.0, 0.0]]).unwrap();
        assert!(error(&data[..data.len() / 2], &data[data.len() / 2..]) < 1e-12);
        for (fault, words) in [
            (Fault::new(silent, 90.0, silent, 1.0), "sends no"),
            (Fault::new(0.0, 100.0, 0.0, 1.0), "dip"),
            (Fault::new(f64::NAN, 10.0, 0.0, 1.0), "strike"),
            (Fault::new(10.0, 10.0, 10.0, -1.0), "not positive"),
        ] {
            assert!(solver.solve(&Source::fault(at, fault)).err().unwrap().to_string().contains(words));
        }
    }
}

proptest! {
    #![proptest_config(test_support::config(100))]

    /// Its eigenvalues are the moment, zero, and minus the moment.
    #[test]
    fn any_fault_is_a_double_couple(strike in -360.0..360.0, dip in 0.0..90.0, rake in -180.0..180.0) {
        let [xx, yy, zz, xy, xz, yz] = Fault::new(strike, dip, rake, 1.0).moment_tensor();
        let determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
        let squares = xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + xz * xz + yz * yz);
        prop_assert!((xx + yy + zz).abs() + determinant.abs() + (squares - 2.0).abs() < 1e-12);
    }
}
