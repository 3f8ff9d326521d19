//! The map from an optimiser's unknowns to a model.
//!
//! Each parameter changes by `scale smooth(x)`: in its logarithm, or if it may be negative, in its own size. It is then cut to
//! its bounds.

use elastic_solver::checks::{require, rounded};
use elastic_solver::{CellArray, Error, Grid, Model, Parameters};
use rayon::prelude::*;

use super::settings::{Scaling, Settings};

const SIGNED: [&str; 6] = ["epsilon", "delta", "gamma", "c12", "c13", "c23"];
/// By default a parameter stays within this factor of the start's range, and a signed one within this much of it.
const RANGE: f64 = 2.0;
const SIGNED_RANGE: f64 = 0.3;
/// The least vp / vs that is kept. Under `sqrt(4 / 3)` the bulk modulus would be negative.
const LEAST_RATIO: f64 = 1.2;
/// What the gentle and the steep scaling add to a cell's share of the model's depth; see `docs/inversion.md`.
const GENTLE_TOP: f64 = 0.25;
const STEEP_TOP: f64 = 0.1;
/// The Gaussian filter ends at so many standard deviations.
const FILTER_REACH: f64 = 4.0;

pub(super) fn array_of(model: &Model, name: &str) -> CellArray {
    model.arrays().into_iter().find(|own| own.0 == name).map(|own| own.1.clone()).unwrap_or_default()
}

/// One parameter that changes.
struct Moving {
    name: &'static str,
    bounds: [f64; 2],
    /// What a change of 1 adds to it, if it is signed.
    size: Option<f64>,
}

/// What holds for a whole inversion.
pub(super) struct Freedom {
    grid: Grid,
    /// First those that have unknowns, and then vp if it is only tied.
    moving: Vec<Moving>,
    own: usize,
    ties_vp: bool,
    /// For each cell; zero where it is held.
    scales: Vec<f64>,
    /// Those of the filter along each axis, in cells.
    widths: Vec<f64>,
}

/// A parameter's values, and their derivatives with respect to its change.
pub(super) struct Moved {
    pub name: &'static str,
    pub values: Vec<f64>,
    rates: Vec<f64>,
    /// The cells in which vp keeps its least ratio to vs, and so follows that.
    follows: Vec<usize>,
}

impl Freedom {
    /// By default vs does not fall under the `slowest` speed.
    pub fn new(start: &Model, settings: &Settings, slowest: f64) -> Result<Self, Error> {
        let grid = start.grid();
        let depth = grid.cells().cells()[mac_grid::Z];
        let vs = start.speed_arrays()[1];
        let mut rows = 0;
        let scale = |place: usize| {
            rows = if place.is_multiple_of(depth) { 0 } else { rows } + usize::from(!start.is_air(place));
            let share = rows as f64 / depth as f64;
            let is_solid = !start.is_air(place) && !start.is_void(place) && vs.at(place) > 0.0;
            match settings.scaling {
                _ if !is_solid || settings.frozen.get(place).is_some_and(|&mark| mark != 0.0) => 0.0,
                Scaling::Auto => (GENTLE_TOP + share).sqrt(),
                Scaling::Depth => STEEP_TOP + share,
                Scaling::None => 1.0,
            }
        };
        let scales: Vec<f64> = (0..vs.len()).map(scale).collect();
        let moving = |name: &'static str| {
            let array = array_of(start, name);
            let values = array.iter().zip(&scales).filter(|&(value, &scale)| scale > 0.0 && value.is_finite());
            let (least, most) =
                values.fold((f64::MAX, f64::MIN), |(low, high), (value, _)| (low.min(value), high.max(value)));
            require!(
                least <= most,
                "inversion.parameters",
                "no cell's {name} can change: all are water, air, frozen or infinite"
            );
            let size =
                SIGNED.contains(&name).then(|| if name.starts_with('c') { least.abs().max(most.abs()) } else { 1.0 });
            let usual = match size {
                Some(size) => [least - SIGNED_RANGE * size, most + SIGNED_RANGE * size],
                None if name == "vs" => [slowest.clamp(least / RANGE, least), most * RANGE],
                None => [least / RANGE, most * RANGE],
            };
            let bounds = settings.bounds.iter().find(|own| own.0 == name).map_or(usual, |own| own.1);
            let [from, to] = [least, most].map(rounded);
            let subject = format!("inversion.bounds.{name}");
            require!(
                bounds[0] <= least && most <= bounds[1],
                subject,
                "the start, from {from} to {to}, is outside them"
            );
            Ok(Moving { name, bounds, size })
        };
        let tied = (settings.ties_vp && !settings.parameters.contains(&"vp")).then_some("vp");
        Ok(Self {
            grid,
            moving: settings.parameters.iter().copied().chain(tied).map(moving).collect::<Result<_, _>>()?,
            own: settings.parameters.len(),
            ties_vp: settings.ties_vp,
            widths: settings.smoothing.iter().zip(grid.spacing()).map(|(length, spacing)| length / spacing).collect(),
            scales,
        })
    }

    /// Those of the parameters that change.
    pub fn names(&self) -> Vec<&'static str> {
        self.moving.iter().map(|own| own.name).collect()
    }

    pub fn unknowns(&self) -> usize {
        self.own * self.scales.len()
    }

    fn number_of(&self, name: &str) -> Option<usize> {
        self.moving.iter().position(|own| own.name == name)
    }

    /// A Gaussian filter that mirrors the model at its sides, and so is its own adjoint.
    fn smoothed(&self, mut values: Vec<f64>) -> Vec<f64> {
        let shape = self.grid.shape();
        for (axis, &width) in self.widths.iter().enumerate().filter(|own| *own.1 > 0.0) {
            let count = shape[axis] as isize;
            let stride = shape[axis + 1..].iter().product::<usize>() as isize;
            let reach = ((FILTER_REACH * width) as isize).min(2 * count);
            let weights: Vec<f64> = (-reach..=reach).map(|k| (-0.5 * (k as f64 / width).powi(2)).exp()).collect();
            let whole: f64 = weights.iter().sum();
            let filtered = |place: usize| {
                let own = place as isize / stride % count;
                let mirrored = (own - reach..).map(|i| i.rem_euclid(2 * count)).map(|i| i.min(2 * count - 1 - i));
                let taps = weights.iter().zip(mirrored);
                taps.map(|(weight, i)| weight * values[(place as isize + (i - own) * stride) as usize]).sum::<f64>()
                    / whole
            };
            values = (0..values.len()).into_par_iter().map(filtered).collect();
        }
        values
    }

    /// That of each parameter, before any cut.
    pub fn changes(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let scaled =
            |part: &[f64]| self.smoothed(part.to_vec()).iter().zip(&self.scales).map(|(x, scale)| x * scale).collect();
        let mut changes: Vec<Vec<f64>> = x.chunks(self.scales.len()).map(scaled).collect();
        changes.resize(self.moving.len(), vec![0.0; self.scales.len()]);
        if let (true, Some(vp), Some(vs)) = (self.ties_vp, self.number_of("vp"), self.number_of("vs")) {
            changes[vp] = changes[vp].iter().zip(&changes[vs]).map(|(own, tied)| own + tied).collect();
        }
        changes
    }

    /// The parameters of a `start` that has moved by `x`.
    pub fn moved(&self, start: &Model, x: &[f64]) -> Vec<Moved> {
        let [start_vp, start_vs, _] = start.speed_arrays();
        let least_ratio = |place: usize| LEAST_RATIO.min(start_vp.at(place) / start_vs.at(place));
        let has_vp = start.parameter_names().contains(&"vp");
        let highest_vp = |place: usize| self.number_of("vp").map_or(start_vp.at(place), |vp| self.moving[vp].bounds[1]);
        let one = |(&Moving { name, bounds: [low, high], size }, changes): (&Moving, Vec<f64>)| {
            let from = array_of(start, name);
            let cell = |(place, change): (usize, f64)| {
                let from = from.at(place);
                if self.scales[place] == 0.0 || !from.is_finite() {
                    return (from, 0.0);
                }
                let free = size.map_or(from * change.exp(), |size| from + size * change);
                let high = if name == "vs" && has_vp { high.min(highest_vp(place) / least_ratio(place)) } else { high };
                let value = free.min(high.max(from)).max(low);
                (value, if value == free { size.unwrap_or(value) } else { 0.0 })
            };
            let (values, rates) = changes.into_iter().enumerate().map(cell).unzip();
            Moved { name, values, rates, follows: Vec::new() }
        };
        let mut all: Vec<Moved> = self.moving.iter().zip(self.changes(x)).map(one).collect();
        if let Some(vp) = self.number_of("vp") {
            for place in (0..self.scales.len()).filter(|&place| self.scales[place] > 0.0) {
                let vs = self.number_of("vs").map_or(start_vs.at(place), |vs| all[vs].values[place]);
                let least = vs * least_ratio(place);
                if all[vp].values[place] < least * (1.0 - 1e-12) {
                    (all[vp].values[place], all[vp].rates[place]) = (least, 0.0);
                    all[vp].follows.push(place);
                }
            }
        }
        all
    }

    /// The gradient in the unknowns, from that in the parameters which they [gave](Self::moved).
    pub fn gradient(&self, moved: &[Moved], gradient: &Parameters) -> Vec<f64> {
        let of = |own: &Moved| gradient.get(own.name).unwrap_or_default();
        let chained = |own: &Moved| of(own).iter().zip(&own.rates).map(|(slope, rate)| slope * rate).collect();
        let mut slopes: Vec<Vec<f64>> = moved.iter().map(chained).collect();
        if let (Some(vp), Some(vs)) = (self.number_of("vp"), self.number_of("vs")) {
            for &place in &moved[vp].follows {
                let ratio = moved[vp].values[place] / moved[vs].values[place];
                slopes[vs][place] += of(&moved[vp])[place] * ratio * moved[vs].rates[place];
            }
            if self.ties_vp {
                slopes[vs] = slopes[vs].iter().zip(&slopes[vp]).map(|(own, tied)| own + tied).collect();
            }
        }
        let scaled = |slopes: &Vec<f64>| {
            self.smoothed(slopes.iter().zip(&self.scales).map(|(slope, scale)| slope * scale).collect())
        };
        slopes[..self.own].iter().flat_map(scaled).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_support::config(40))]

        /// For a misfit that is linear in vp and vs. The changes are large enough to reach the bounds and the least ratio.
        #[test]
        fn the_gradient_is_that_of_the_map(
            x in vec(-1.5..1.5, 24), way in vec(-1.0..1.0, 24), weights in vec(-1.0..1.0, 24), ties_vp: bool, smoothing in 0.0..9.0,
        ) {
            let grid = Grid::new(&[4, 3], &[10.0]).unwrap();
            let start = Model::from_speeds(grid, vec![900.0; 12], vec![600.0; 12], vec![2e3; 12]).unwrap();
            let settings = Settings {
                parameters: vec!["vp", "vs"],
                ties_vp,
                iterations: 1,
                groups: Vec::new(),
                bounds: vec![("vs", [400.0, 1e3])],
                frozen: (0..12).map(|place| f64::from(place == 5)).collect(),
                smoothing: vec![smoothing; 2],
                scaling: Scaling::Auto,
            };
            let freedom = Freedom::new(&start, &settings, 0.0).unwrap();
            let misfit = |step: f64| {
                let x: Vec<f64> = x.iter().zip(&way).map(|(x, way)| x + step * way).collect();
                freedom.moved(&start, &x).iter().flat_map(|own| &own.values).zip(&weights).map(|(a, b)| a * b).sum::<f64>()
            };
            let moved = freedom.moved(&start, &x);
            let gradient = freedom.gradient(&moved, &Parameters::new(weights[..12].to_vec(), weights[12..].to_vec(), Vec::new()));
            let slope: f64 = gradient.iter().zip(&way).map(|(a, b)| a * b).sum();
            prop_assert!(((misfit(1e-7) - misfit(-1e-7)) / 2e-7 - slope).abs() < 1e-3);
            prop_assert!(moved[0].values.iter().zip(&moved[1].values).all(|(vp, vs)| vp / vs > 1.199 && (400.0..=1e3).contains(vs)));
            prop_assert_eq!([moved[0].values[5], moved[1].values[5]], [900.0, 600.0]);
        }
    }
}
