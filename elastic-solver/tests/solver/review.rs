//! Which data count in a misfit.

use elastic_solver::{C64, Normalisation, Objective, Quantity, Receiver, Shot, Source};
use proptest::prelude::*;

const QUANTITIES: [Quantity; 3] = [Quantity::Pressure, Quantity::Velocity, Quantity::StrainRate];

/// Two shots with these channels.
fn shots(kinds: &[usize]) -> Vec<Shot> {
    let receivers: Vec<Receiver> = kinds.iter().map(|&kind| Receiver::new([0.0, 0.0], QUANTITIES[kind])).collect();
    vec![Shot::new(Source::explosion([9.0, 0.0], 1.0), receivers); 2]
}

proptest! {
    #![proptest_config(test_support::config(100))]

    #[test]
    fn balanced_kinds_share_alike_in_any_units(
        channels in prop::collection::vec((0..3_usize, 0.5..2.0, any::<bool>()), 1..12),
        decades in prop::array::uniform3(-12..12),
        normalisation in prop::sample::select(&[Normalisation::None, Normalisation::Shot, Normalisation::Trace]),
    ) {
        let shots = shots(&channels.iter().map(|channel| channel.0).collect::<Vec<_>>());
        let datum = |&(kind, size, is_live): &(usize, f64, bool)| C64::cis(size) * if is_live { size * 10_f64.powi(decades[kind]) } else { f64::NAN };
        let data: Vec<C64> = channels.iter().map(datum).collect();
        let weights: Vec<f64> = channels.iter().map(|channel| channel.2.into()).collect();
        let objective = Objective::new(data.repeat(2)).weights(weights.repeat(2)).normalise(normalisation);
        let review = objective.balanced(&shots).unwrap().review(&shots).unwrap();
        prop_assert_eq!((review.traces, review.counted as f64), (2 * channels.len(), 2.0 * weights.iter().sum::<f64>()));
        prop_assert!(review.kinds.iter().all(|kind| (kind.share * review.kinds.len() as f64 - 1.0).abs() < 1e-9));
        prop_assert_eq!(review.warnings.is_empty(), review.counted > 0);
    }
}

#[test]
fn one_trace_that_drowns_the_rest_is_named() {
    let data: Vec<C64> = (0..12).map(|k| C64::from(if k == 8 { 100.0 } else { 1.0 })).collect();
    let warnings = |objective: Objective| objective.review(&shots(&[1; 6])).unwrap().warnings;
    assert!(warnings(Objective::new(&data[..]))[0].contains("channel 2 of shot 1"));
    assert!(warnings(Objective::new(data).normalise(Normalisation::Trace)).is_empty());
}
