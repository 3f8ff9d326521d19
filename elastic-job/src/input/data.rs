//! The `[data]` table: how observed data are compared with predicted ones.

use elastic_solver::checks::require;
use elastic_solver::{Error, Model, Normalisation};
use seismic_io::Volume;
use toml::Value;

use super::Section;
use crate::Processing;

#[derive(Debug)]
pub(crate) struct Comparison {
    pub processing: Processing,
    pub normalisation: Normalisation,
    /// By default, only for time traces.
    pub estimates_source: Option<bool>,
    /// By default, unless the job weighs the data itself.
    balances: Option<bool>,
    weights: Option<(String, Volume)>,
}

impl Comparison {
    pub fn read(root: &mut Section<'_>, model: &Model) -> Result<Self, Error> {
        let keys = [
            "window",
            "window_speed",
            "taper",
            "line_source",
            "reflections",
            "line",
            "offsets",
            "dead",
            "weights",
            "normalise",
            "estimate_source",
            "balance",
        ];
        let mut section = root.section("data", &keys)?;
        let dead = |value: Value| match section
            .convert::<Vec<usize>>("dead", if value.is_array() { value } else { vec![value].into() })?[..]
        {
            [receiver] => Ok((receiver, None)),
            [source, receiver] => Ok((receiver, Some(source))),
            _ => Err(Error::input("data.dead", "give a receiver's number, or [source, receiver]")),
        };
        let dead = section.peek("dead").map(|list| {
            section.convert::<Vec<Value>>("dead", list)?.into_iter().map(dead).collect::<Result<Vec<_>, _>>()
        });
        let processing = Processing {
            dead: dead.transpose()?.unwrap_or_default(),
            window: section.optional("window")?,
            window_speed: section.optional("window_speed")?,
            taper: section.optional("taper")?,
            line_source: match section.take("line_source") {
                None | Some(Value::Boolean(false)) => None,
                Some(Value::Boolean(true)) => Some(model.slowest_speed()),
                Some(speed) => Some(section.convert("line_source", speed)?),
            },
            reflections: section.optional("reflections")?.unwrap_or(false),
            offsets: section.optional("offsets")?,
            line: section.optional("line")?,
        };
        processing.validate().map_err(|error| error.under("data"))?;
        require!(
            processing.line_source.is_none() || model.grid().dimension() == 2,
            "data.line_source",
            "applies only to a 2D model"
        );
        let mut weights = None;
        if let Some(path) = section.optional::<String>("weights")?.map(|name| section.path(&name)) {
            let volume =
                Volume::read(&path, &Default::default()).map_err(|error| Error::input("data.weights", error))?;
            let subject = format!("data.weights ({})", path.display());
            require!(
                volume.values.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)),
                subject,
                "must be finite, and not negative"
            );
            section.accept(&path, &volume);
            weights = Some((subject, volume));
        }
        Ok(Self {
            processing,
            weights,
            normalisation: section.choice("normalise")?.unwrap_or_default(),
            balances: section.optional("balance")?,
            estimates_source: section.optional("estimate_source")?,
        })
    }

    /// Whether each quantity is made to count alike. Weights that only mask traces leave that to be done.
    pub fn balances(&self) -> bool {
        let mut weights = self.weights.iter().flat_map(|weights| &weights.1.values);
        self.balances.unwrap_or_else(|| weights.all(|&weight| weight == 0.0 || weight == 1.0))
    }

    /// The weight at `[frequency, source, receiver, component]`, of data of this `shape`.
    pub fn weights(&self, shape: [usize; 4]) -> Result<impl Fn([usize; 4]) -> f64, Error> {
        let mut own = [1; 4];
        let values = self.weights.as_ref().map_or(&[1.0][..], |weights| &weights.1.values);
        if let Some((subject, volume)) = &self.weights {
            let first = match volume.shape.len() {
                1 => 2,
                2 => 1,
                _ => 0,
            };
            own.iter_mut().skip(first).zip(&volume.shape).for_each(|(own, &length)| *own = length);
            require!(
                volume.shape.len() <= 4 && own.iter().zip(shape).all(|(&own, length)| own == 1 || own == length),
                subject,
                "has the shape {:?}; give (receiver), (source, receiver), or (frequency, source, receiver) with or without the component, \
                 out of {shape:?}. An axis of length 1 holds for all",
                volume.shape
            );
        }
        Ok(move |index: [usize; 4]| {
            values[own.iter().zip(index).fold(0, |place, (length, k)| place * length + k % length)]
        })
    }
}
