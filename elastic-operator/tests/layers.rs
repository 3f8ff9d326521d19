//! What an absorbing layer returns of a wave, by the scheme's equation in one dimension.

use std::f64::consts::TAU;

use elastic_operator::Layer;
use proptest::prelude::*;
use stencil_core::C64;
use test_support::config;

/// Marches from the free outer end back into the model, and splits the field there into its two waves.
fn echo(widths: &[C64], wavelength: f64) -> f64 {
    let inertia = (TAU / wavelength).powi(2);
    let mut displacement = C64::ONE;
    let mut stress = C64::ZERO;
    let mut outer = widths[widths.len() - 1];
    let mut last = C64::ZERO;
    for &width in widths.iter().rev().chain(&[C64::ONE; 2]) {
        stress -= inertia * (width + outer) / 2.0 * displacement;
        last = displacement;
        outer = width;
        displacement += stress / (width.inv() + inertia * width / 12.0);
    }
    let step = C64::cis((1.0 - inertia / (2.0 + inertia / 6.0)).acos());
    ((last - displacement / step) / (last - displacement * step)).norm()
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn layers_return_about_a_hundredth(dimension in 2..4_usize, decades in 1.0..5.0_f64, share in 0.0..=1.0) {
        let longest = 10.0_f64.powf(decades);
        let widths = Layer::new(dimension).widths(longest);
        let echo = echo(&widths, 10.0 * (longest / 10.0).powf(share));
        prop_assert!(echo < 0.015, "{echo}");
        prop_assert!(widths.len() as f64 <= 4.0 + 8.0 * decades);
    }
}
