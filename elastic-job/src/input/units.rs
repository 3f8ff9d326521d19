//! Units, as people write them.

use elastic_solver::STIFFNESS_NAMES;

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
    /// In degrees.
    Angle,
    /// A plain number.
    Ratio,
}

const FOOT: f64 = 0.3048;
const POUND: f64 = 0.453_592_37;
const GRAVITY: f64 = 9.806_65;

/// The words of a remark that only states units, beside the units and the names of their measures.
const STATING: [&str; 12] = ["all", "in", "is", "are", "and", "the", "given", "unit", "units", "values", "note", "of"];

/// The usual spelling of each unit, any others, and its factor to SI.
const UNITS: [(Measure, &str, &[&str], f64); 28] = {
    use Measure::{Angle, Density, Length, Ratio, Speed, Stiffness, Strength, Time};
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
        (Density, "lb/ft3", &["pcf", "lbsft3", "lbcuft"], POUND / (FOOT * FOOT * FOOT)),
        // A unit weight.
        (Density, "kN/m3", &[], 1e3 / GRAVITY),
        (Stiffness, "Pa", &[], 1.0),
        (Stiffness, "kPa", &[], 1e3),
        (Stiffness, "MPa", &[], 1e6),
        (Stiffness, "GPa", &[], 1e9),
        (Strength, "N", &["newton", "newtons"], 1.0),
        (Strength, "Nm", &["nmm"], 1.0),
        (Strength, "kN", &["knm"], 1e3),
        (Strength, "dyn cm", &["dynecm"], 1e-7),
        (Angle, "degrees", &["deg", "degree", ""], 1.0),
        (Angle, "rad", &["radians"], 180.0 / std::f64::consts::PI),
        (Ratio, "1", &["", "none"], 1.0),
        (Ratio, "percent", &[], 1e-2),
    ]
};

/// Without case and punctuation, so that `g/cm^3` and `G_CM3` are the same.
fn plain(unit: &str) -> String {
    unit.to_lowercase().replace('\u{b3}', "3").replace('%', "percent").chars().filter(|c| c.is_alphanumeric()).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && !"/^".contains(c)).map(|word| word.trim_matches('/'));
    words.filter(|word| !word.is_empty())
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
        let own = UNITS.iter().filter(|known| known.0 == self);
        let name = plain(unit);
        let found = own.clone().find(|(_, usual, others, _)| plain(usual) == name || others.contains(&&*name));
        found.map(|known| known.3).ok_or_else(|| match self {
            Self::Ratio => format!("it is a plain number, and cannot be in {unit:?}"),
            _ => {
                format!("the unit {unit:?} is unknown; use {}", own.map(|known| known.1).collect::<Vec<_>>().join(", "))
            }
        })
    }

    /// Its units that stand as words in `text`, with their factors.
    fn units_in(self, text: &str) -> impl Iterator<Item = (&str, f64)> {
        // "us" and "foot" are ordinary words too, and "ms" is no speed.
        let may_be_unit = move |word: &&str| match self {
            Self::Length | Self::Time => !word.contains('/') && !["us", "foot"].contains(&&*word.to_lowercase()),
            Self::Speed => word.contains('/') || word.to_lowercase().ends_with("ps"),
            Self::Density | Self::Stiffness | Self::Angle => true,
            Self::Strength => word.len() > 1,
            Self::Ratio => false,
        };
        words(text).filter(may_be_unit).filter_map(move |word| Some((word, self.factor(word).ok()?)))
    }

    /// A unit other than SI's that stands as a word in `text`.
    pub fn mentioned(self, text: &str) -> Option<&str> {
        self.units_in(text).find(|unit| unit.1 != 1.0).map(|unit| unit.0)
    }

    /// The factor of the one unit that a remark such as "all lengths in feet" states. "2 km from the road" states none.
    /// `names` are further words for all that the table has of this measure.
    pub fn stated(self, text: &str, names: &[&str]) -> Option<f64> {
        const MEASURES: [&str; 11] = [
            "length",
            "coordinate",
            "position",
            "speed",
            "velocity",
            "velocities",
            "density",
            "densities",
            "time",
            "stiffness",
            "force",
        ];
        let is_plain = |word: &str| {
            let word = word.to_lowercase();
            let is_name = |name: &&str| word.strip_prefix(name).is_some_and(|plural| ["", "s", "es"].contains(&plural));
            STATING.contains(&&*word) || is_unit(&word) || MEASURES.iter().chain(names).any(is_name)
        };
        let mut factors = self.units_in(text).map(|unit| unit.1);
        factors.next().filter(|first| factors.all(|other| other == *first) && words(text).all(is_plain))
    }
}

pub(crate) fn is_unit(word: &str) -> bool {
    word.starts_with(char::is_alphabetic) && UNITS.iter().any(|known| known.0.factor(word).is_ok())
}
