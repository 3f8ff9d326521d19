//! Units, as people write them.

use elastic_solver::internal::STIFFNESS_NAMES;

/// What a number measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Length,
    Time,
    Speed,
    Density,
    Stiffness,
    /// A force or a moment, also for each metre of a line source.
    Strength,
    /// A plain number.
    Ratio,
}

const FOOT: f64 = 0.3048;

/// The usual spelling of each unit, any others, and its factor to SI.
const UNITS: [(Measure, &str, &[&str], f64); 24] = {
    use Measure::{Density, Length, Ratio, Speed, Stiffness, Strength, Time};
    [
        (Length, "m", &["metre", "metres", "meter", "meters", "masl"], 1.0),
        (Length, "km", &["kilometre", "kilometres", "kilometer", "kilometers"], 1e3),
        (Length, "ft", &["feet", "foot"], FOOT),
        (Length, "cm", &[], 1e-2),
        (Length, "mm", &[], 1e-3),
        (Time, "s", &["sec", "secs", "second", "seconds"], 1.0),
        (Time, "ms", &["msec", "millisecond", "milliseconds"], 1e-3),
        (Time, "us", &["usec", "microsecond", "microseconds", "\u{b5}s", "\u{3bc}s"], 1e-6),
        (Time, "ns", &["nanoseconds"], 1e-9),
        (Speed, "m/s", &["msec", "mps", "ms1"], 1.0),
        (Speed, "km/s", &["kmsec", "kms1"], 1e3),
        (Speed, "ft/s", &["ftsec", "fps"], FOOT),
        (Density, "kg/m3", &[], 1.0),
        (Density, "g/cm3", &["gcc", "gmcc", "tm3"], 1e3),
        (Stiffness, "Pa", &[], 1.0),
        (Stiffness, "kPa", &[], 1e3),
        (Stiffness, "MPa", &[], 1e6),
        (Stiffness, "GPa", &[], 1e9),
        (Strength, "N", &["newton", "newtons"], 1.0),
        (Strength, "Nm", &["nmm"], 1.0),
        (Strength, "kN", &["knm"], 1e3),
        (Strength, "dyn cm", &["dynecm"], 1e-7),
        (Ratio, "1", &["", "none"], 1.0),
        (Ratio, "percent", &[], 1e-2),
    ]
};

/// Without case and punctuation, so that `g/cm^3` and `G_CM3` are the same.
fn plain(unit: &str) -> String {
    unit.to_lowercase().replace('\u{b3}', "3").replace('%', "percent").chars().filter(|c| c.is_alphanumeric()).collect()
}

impl Measure {
    /// That of a model's property.
    pub fn of(property: &str) -> Self {
        match property {
            "vp" | "vs" => Self::Speed,
            "rho" => Self::Density,
            _ if STIFFNESS_NAMES.contains(&property) => Self::Stiffness,
            _ => Self::Ratio,
        }
    }

    /// The factor from `unit` to SI.
    pub fn factor(self, unit: &str) -> Result<f64, String> {
        let (own, name) = (UNITS.iter().filter(|known| known.0 == self), plain(unit));
        let found = own.clone().find(|(_, usual, others, _)| plain(usual) == name || others.contains(&&*name));
        found.map(|known| known.3).ok_or_else(|| match self {
            Self::Ratio => format!("it is a plain number, and cannot be in {unit:?}"),
            _ => {
                format!("the unit {unit:?} is unknown; use {}", own.map(|known| known.1).collect::<Vec<_>>().join(", "))
            }
        })
    }

    /// A unit other than SI's that stands as a word in `text`.
    pub fn mentioned(self, text: &str) -> Option<&str> {
        // "us" and "foot" are ordinary words too.
        let is_other =
            |word: &&str| !["us", "foot"].contains(word) && self.factor(word).is_ok_and(|factor| factor != 1.0);
        text.split(|c: char| !c.is_alphanumeric() && c != '/')
            .filter(|word| word.contains('/') == (self != Self::Length && self != Self::Time))
            .find(is_other)
    }
}

pub(crate) fn is_unit(word: &str) -> bool {
    word.starts_with(char::is_alphabetic) && UNITS.iter().any(|known| known.0.factor(word).is_ok())
}
