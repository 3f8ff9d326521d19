//! What each trace of a file records: by the caller's word, by its header, or by default.

use elastic_solver::{Model, Quantity, Waves};
use seismic_io::{FieldTrace, Gathers, Polarity, Sensor};

use super::{Component, Observed};
use crate::solve::is_vector;

/// Words in a file's name that speak of other than vertical motion. SPECFEM's `Up` is the pressure.
const SIDEWAYS: [&str; 14] =
    ["x", "y", "ux", "uy", "vx", "vy", "ax", "ay", "radial", "transverse", "horizontal", "inline", "crossline", "sh"];
const PRESSURE: [&str; 4] = ["p", "pressure", "hydrophone", "hydro"];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Kind {
    pub quantity: Quantity,
    pub component: Component,
}

impl Component {
    /// That of a quantity of which nothing says more.
    pub(super) fn usual(quantity: Quantity, model: &Model) -> Self {
        match quantity {
            Quantity::Strain | Quantity::StrainRate | Quantity::Stress => Self::Along,
            _ if model.waves() == Waves::Sh => Self::Y,
            _ => Self::Z,
        }
    }

    fn of_header(trace: &FieldTrace) -> Option<Self> {
        Some(match trace.sensor {
            Sensor::Vertical => Self::Z,
            Sensor::Inline => Self::X,
            Sensor::Crossline => Self::Y,
            Sensor::Radial => Self::Radial,
            Sensor::Transverse => Self::Transverse,
            _ => return None,
        })
    }

    /// Whether it may be the same channel, with its sign or its heading known better.
    fn refines(&self, header: &Self) -> bool {
        let is_vertical = |own: &Self| matches!(own, Self::Z | Self::Up);
        match self {
            Self::Along | Self::Vector(_) | Self::Radial => matches!(header, Self::X | Self::Radial),
            _ => self == header || (is_vertical(self) && is_vertical(header)),
        }
    }
}

/// The second line of the text header of a seismogram of ours, as in "z velocity (m/s)".
pub(super) fn own_label(gathers: &Gathers) -> Option<&str> {
    let mut lines = gathers.text.lines();
    lines.next().filter(|first| first.contains("Synthetic elastic seismogram")).and(lines.next())
}

/// Settles the kinds of one file's traces.
pub(super) struct Kinds<'a> {
    file: &'a Observed,
    /// What our own text header says of them all.
    label: (Option<Quantity>, Option<Component>),
    /// Whether the headers tell several quantities apart, and several components. The caller's word then fits only some.
    has_several: [bool; 2],
    model: &'a Model,
    pub doubts: Vec<String>,
}

fn quantity_of(trace: &FieldTrace) -> Option<Quantity> {
    trace.quantity?.parse().ok()
}

impl<'a> Kinds<'a> {
    pub fn new(file: &'a Observed, gathers: &Gathers, model: &'a Model) -> Self {
        let words = || own_label(gathers).unwrap_or("").split_whitespace();
        let axis = words().find(|word| ["x", "y", "z"].contains(word));
        let live = || gathers.traces.iter().filter(|trace| !trace.dead);
        let differ = |a: &FieldTrace, b: &FieldTrace| [a.quantity != b.quantity, a.sensor != b.sensor];
        let has_several = [0, 1].map(|k| live().zip(live().skip(1)).any(|(a, b)| differ(a, b)[k]));
        let label = (words().find_map(|word| word.parse().ok()), axis.and_then(|word| word.parse().ok()));
        Self { file, label, has_several, model, doubts: Vec::new() }
    }

    fn doubt(&mut self, doubt: impl Into<String>) {
        let doubt = doubt.into();
        self.doubts.extend((!self.doubts.contains(&doubt)).then_some(doubt));
    }

    fn name_has(&self, words: &[&str]) -> bool {
        let name = self.file.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
            || (words == PRESSURE && name.starts_with("up_file"))
    }

    fn quantity(&mut self, trace: &FieldTrace) -> Quantity {
        let own = self.label.0.or(quantity_of(trace));
        let is_geophone = Component::of_header(trace).is_some();
        // Among hydrophones and geophones, the caller speaks of the one that fits.
        let applies = |given: &Quantity| {
            !self.has_several[0] || (own.is_none() && !(is_geophone && *given == Quantity::Pressure))
        };
        let given = self.file.quantity.filter(applies);
        if let Some(doubt) = super::contradiction(given, own) {
            self.doubt(doubt);
        }
        given.or(own).unwrap_or_else(|| {
            self.doubt("the traces are taken as velocities, as geophones record; say otherwise with their quantity");
            Quantity::Velocity
        })
    }

    fn component(&mut self, trace: &FieldTrace, quantity: Quantity) -> Component {
        let own = self.label.1.clone().or(Component::of_header(trace));
        match (self.file.component.clone(), own) {
            (Some(given), Some(own)) if !given.refines(&own) && !self.has_several[1] => {
                self.doubt(
                    format!("its headers give the component {own:?}, but it is taken as {given:?}").to_lowercase(),
                );
                given
            }
            (Some(given), own) if own.as_ref().is_none_or(|own| given.refines(own)) => given,
            (_, Some(own)) if own != Component::Z => {
                if self.model.grid().dimension() == 3 && matches!(trace.sensor, Sensor::Inline | Sensor::Crossline) {
                    self.doubt("its inline components are taken along x, and its crossline ones along y");
                }
                own
            }
            (_, own) if self.model.waves() == Waves::Sh => own.unwrap_or(Component::usual(quantity, self.model)),
            (_, own) if is_vector(quantity) => {
                if own.is_none() && (self.name_has(&SIDEWAYS) || self.name_has(&PRESSURE)) {
                    self.doubt("it is taken as vertical motion, although its name says otherwise; give its component and quantity");
                }
                if trace.polarity == Some(Polarity::Positive) { Component::Up } else { Component::Z }
            }
            _ => Component::usual(quantity, self.model),
        }
    }

    /// The kind, and the factor on the samples. `None` for a trace that is dead, or that the model cannot give.
    pub fn of(&mut self, trace: &FieldTrace) -> Option<(Kind, f64)> {
        if trace.dead {
            return None;
        }
        let quantity = self.quantity(trace);
        let is_sh = self.model.waves() == Waves::Sh;
        if quantity == Quantity::Pressure && is_sh {
            self.doubt("its pressures are left out, since SH waves make none");
            return None;
        }
        if quantity == Quantity::Pressure {
            let is_reversed = trace.polarity == Some(Polarity::Negative);
            if is_reversed {
                self.doubt("its polarity says that a rise in pressure is negative, so the pressures' sign is reversed");
            }
            return Some((Kind { quantity, component: Component::Z }, if is_reversed { -1.0 } else { 1.0 }));
        }
        let component = self.component(trace, quantity);
        if component == Component::Z && trace.polarity == Some(Polarity::Positive) {
            self.doubt("its polarity says that upward motion is positive, but the component z points down");
        }
        let is_asked = self.file.component.as_ref() == Some(&component);
        if is_sh && component.is_in_plane() && !is_asked {
            self.doubt("its components in the model's plane are left out, since SH waves move across it");
            return None;
        }
        if !is_sh && self.model.grid().dimension() == 2 && component.is_across() && !is_asked {
            self.doubt("its components across the line are left out, since the model is 2D");
            return None;
        }
        Some((Kind { quantity, component }, 1.0))
    }

    /// For a shot that has only dead traces.
    pub fn fallback(&self) -> Kind {
        let quantity = self.file.quantity.or(self.label.0).unwrap_or(Quantity::Velocity);
        Kind { quantity, component: self.file.component.clone().unwrap_or(Component::usual(quantity, self.model)) }
    }
}
