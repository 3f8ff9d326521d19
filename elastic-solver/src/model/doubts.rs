//! Values that can be solved, but that no ground has.

use mac_grid::Z;
use rayon::prelude::*;

use super::{CellArray, Model, air};
use crate::Waves;
use crate::checks::rounded;

/// No rock is so slow or so light in SI units.
const LEAST_SI: f64 = 25.0;
/// In m/s: over the 13.7 km/s at the base of the mantle.
const FASTEST: f64 = 15e3;
/// In kg/m3: over any metal's.
const HEAVIEST: f64 = 25e3;
/// Under fresh snow's.
const LIGHTEST_SOLID: f64 = 30.0;
/// Only snow is lighter than this, and it is slower than that, in m/s.
const LIGHTEST_GROUND: f64 = 400.0;
const FASTEST_SNOW: f64 = 1500.0;
/// From this damping on, and under that Q, waves hardly travel a wavelength.
const MOST_DAMPING: f64 = 0.5;
const LEAST_QUALITY: f64 = 2.0;
/// Over the Thomsen parameters of any rock.
const MOST_ANISOTROPY: f64 = 2.0;
/// The top is this many times as fast as the bottom in a model that looks upside down, to this share of its depth. A
/// thinner one is a lid.
const INVERSION: f64 = 1.3;
const TOP_SHARE: f64 = 0.25;

impl Model {
    /// What looks like a wrong unit, a wrong number format or a flipped axis. Each can also be meant.
    pub fn warnings(&self) -> Vec<String> {
        let greatest = |values: &CellArray| self.places().map(|place| values.at(place)).reduce(|| 0.0, f64::max);
        let vp = if self.waves == Waves::Sh { 0.0 } else { greatest(&self.vp) };
        let vs = greatest(&self.vs);
        let rho = greatest(&self.rho);
        let mut all = Vec::new();
        for (name, most, other, si) in
            [("vp", vp, "km/s", "m/s"), ("vs", vs, "km/s", "m/s"), ("rho", rho, "g/cm3", "kg/m3")]
        {
            if most > 0.0 && most <= LEAST_SI {
                all.push(format!(
                    "the largest {name} is {}, which looks like {other}, but is taken as {si}",
                    rounded(most)
                ));
            }
        }
        if vp > FASTEST {
            all.push(format!(
                "vp reaches {} m/s, past any rock; check its unit (ft/s?), and a SEG-Y file's float format (IBM or IEEE)",
                rounded(vp)
            ));
        }
        if rho > HEAVIEST {
            all.push(format!(
                "rho reaches {} kg/m3, past any rock; check its unit and its number format",
                rounded(rho)
            ));
        }
        all.extend(self.light_ground(rho).filter(|_| rho > LEAST_SI));
        all.extend(self.heavy_air());
        all.extend(self.mostly_open());
        all.extend(self.implausible_ratios());
        all.extend(
            self.looks_upside_down()
                .map(|sign| format!("the model looks upside down: {sign}. Its last axis must be depth, from the top")),
        );
        all
    }

    /// `heaviest` is the model's greatest density.
    fn light_ground(&self, heaviest: f64) -> Option<String> {
        let is_airy = |place: usize| {
            self.rho.at(place) < LIGHTEST_SOLID && (self.vs.at(place) > 0.0 || self.vp.at(place) > 1000.0)
        };
        let is_light = |&place: &usize| {
            let is_snow = self.vp.at(place) < FASTEST_SNOW && heaviest >= LIGHTEST_GROUND;
            is_airy(place) || (self.rho.at(place) < LIGHTEST_GROUND && self.vs.at(place) > 0.0 && !is_snow)
        };
        let place = self.places().find_first(is_light)?;
        let [rho, vp] = [self.rho.at(place), self.vp.at(place)].map(rounded);
        let cell = self.grid.name(place);
        Some(match is_airy(place) {
            true => format!("cell {cell} has air's density, {rho} kg/m3, but a vp of {vp} m/s; are the units mixed?"),
            false => format!(
                "cell {cell} has snow's density, {rho} kg/m3, and a vp of {vp} m/s; check rho's unit (lb/ft3?), and a SEG-Y \
                 file's float format (IBM or IEEE)"
            ),
        })
    }

    /// Cells on top that are as slow as air, and as dense as a liquid.
    fn heavy_air(&self) -> Option<String> {
        let depth = self.grid.cells.cells()[Z];
        let is_doubtful = |&top: &usize| {
            air::SPEEDS.contains(&self.vp.at(top)) && self.vs.at(top) == 0.0 && self.rho.at(top) >= air::LIGHTEST_LIQUID
        };
        let top = (0..self.vp.len()).step_by(depth).find(is_doubtful)?;
        let reading = match self.is_air(top) {
            true => "it is taken as air, since all below it is as dense",
            false => "it is solved as a fluid; if it is air, give it a density of 0",
        };
        Some(format!(
            "cell {} has air's speed, but a density of {} kg/m3: {reading}",
            self.grid.name(top),
            rounded(self.rho.at(top))
        ))
    }

    /// A given ground that lies far above the rock is as likely a mistake as a canyon.
    fn mostly_open(&self) -> Option<String> {
        let depth = self.grid.cells.cells()[Z];
        let open = self.air.iter().enumerate().filter(|&(column, air)| self.is_void(column * depth + air)).count();
        (self.given[0].is_some() && 2 * open > self.air.len()).then(|| {
            "under most of the given surface the cells are empty, and are solved as a void; if that is not meant, check the \
             surface's sign, its unit and the model's origin"
                .into()
        })
    }

    /// Plain numbers that may have been given in per cent, or as their reciprocals.
    fn implausible_ratios(&self) -> Vec<String> {
        let mut all = Vec::new();
        if self.damping() >= MOST_DAMPING {
            all.push(format!(
                "a damping of {} stops waves within a wavelength; it is 1/Q, or twice the damping ratio, and not in per cent",
                self.damping()
            ));
        }
        for (name, values) in self.arrays() {
            let (is_implausible, advice): (fn(f64) -> bool, _) = match name {
                "qp" | "qs" => (|quality| quality < LEAST_QUALITY, "it is Q, and not a damping"),
                "epsilon" | "delta" | "gamma" => (|value| value.abs() > MOST_ANISOTROPY, "it is not in per cent"),
                _ => continue,
            };
            if let Some(place) =
                self.places().find_first(|&place| self.vs.at(place) > 0.0 && is_implausible(values.at(place)))
            {
                all.push(format!(
                    "{name} is {} in cell {}, past any rock; {advice}",
                    rounded(values.at(place)),
                    self.grid.name(place)
                ));
            }
        }
        all
    }

    fn looks_upside_down(&self) -> Option<&'static str> {
        let depth = self.grid.cells.cells()[Z];
        let ends = || self.air.iter().enumerate().map(|(column, air)| [column * depth + air, (column + 1) * depth - 1]);
        let filled = || ends().filter(|ends| !ends.iter().any(|&place| self.is_void(place)));
        let in_most =
            |test: &dyn Fn([usize; 2]) -> bool| 2 * filled().filter(|&ends| test(ends)).count() > self.air.len();
        // Ice floats.
        let sinks = |top: usize, bottom: usize| self.vs.at(top) > 0.0 && self.rho.at(top) >= self.rho.at(bottom);
        if in_most(&|[top, bottom]| self.vs.at(bottom) == 0.0 && sinks(top, bottom)) {
            return Some("it has water under rock, and none on top");
        }
        let slows_down = |[top, bottom]: [usize; 2]| {
            let is_faster = |place: usize| {
                self.vp.at(place) > INVERSION * self.vp.at(bottom) && self.vs.at(place) >= self.vs.at(bottom)
            };
            let floats = self.vs.at(top) > 0.0 && self.vs.at(bottom) == 0.0;
            !floats && (top..=top + (TOP_SHARE * (bottom - top) as f64) as usize).all(is_faster)
        };
        in_most(&slows_down).then_some("it is much faster at its top than at its bottom")
    }
}
