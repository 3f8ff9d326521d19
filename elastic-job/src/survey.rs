//! The `[survey]` table.

use elastic_solver::internal::{Frequency, is_positive, require};
use elastic_solver::{Datum, Error, Model, Source};
use stencil_core::C64;
use toml::Value;

use crate::section::Section;
use crate::tables;

/// What receivers can record.
pub(crate) const QUANTITIES: [&str; 3] = ["displacement", "velocity", "pressure"];

#[derive(Debug)]
pub(crate) struct Survey {
    pub frequencies: Vec<f64>,
    pub sources: Vec<Source>,
    pub receivers: Vec<Vec<f64>>,
    pub quantities: Vec<&'static str>,
}

/// What the last coordinate of a position means: z, or the depth below a datum.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub model: &'a Model,
    datum: Option<Datum>,
}

impl Frame<'_> {
    /// Checks a position as it was written, and gives it with its z.
    pub fn position(&self, subject: &str, written: Vec<f64>) -> Result<Vec<f64>, Error> {
        let Some(datum) = self.datum else { return self.model.grid().locate(subject, &written).map(|_| written) };
        self.model.grid().expand(subject, &written)?;
        let (horizontal, depth) = written.split_at(written.len() - 1);
        self.model.below(datum, horizontal, depth[0]).map_err(|error| error.within(subject))
    }
}

fn source(mut section: Section<'_>, frame: Frame<'_>) -> Result<Source, Error> {
    let position = frame.position(&section.key("position"), section.required("position", "[500.0, 20.0]")?)?;
    let force = section.optional::<Vec<f64>>("force")?.map(|force| Source::force(position.clone(), force));
    let tensor =
        section.optional::<Vec<f64>>("moment_tensor")?.map(|tensor| Source::moment_tensor(position.clone(), tensor));
    let explosion = section.optional("explosion")?.map(|moment| Source::explosion(position, moment));
    let mut kinds = [force, tensor, explosion].into_iter().flatten();
    let (Some(source), None) = (kinds.next(), kinds.next()) else {
        return Err(Error::input(section.name(), "give exactly one of force, moment_tensor and explosion"));
    };
    let source = source.with_amplitude(match section.list::<f64>("amplitude")?.as_deref() {
        None => C64::ONE,
        Some(&[re]) => re.into(),
        Some(&[re, im]) => C64::new(re, im),
        Some(_) => return Err(Error::input(section.key("amplitude"), "give a number, or [real, imaginary]")),
    });
    source.locate(&frame.model.grid()).map_err(|error| error.under(section.name()))?;
    Ok(source)
}

impl Survey {
    pub fn read(root: &mut Section<'_>, model: &Model) -> Result<Self, Error> {
        let keys = ["frequencies", "sources", "receivers", "record", "sources_below", "receivers_below"];
        let mut section = root.section("survey", &keys)?;
        let of_sources = Frame { model, datum: section.choice("sources_below")? };
        let of_receivers = Frame { model, datum: section.choice("receivers_below")? };
        let frequencies: Vec<f64> = section.list("frequencies")?.unwrap_or_default();
        require!(
            frequencies.iter().all(|&f| is_positive(f)),
            "survey.frequencies",
            "{frequencies:?} must all be positive, in Hz"
        );
        let sources = match section.take("sources") {
            None => return Err(section.missing("sources", "[{ position = [500.0, 20.0], force = [0.0, 1.0] }]")),
            Some(Value::String(name)) => {
                tables::sources(&section.path(&name), of_sources).map_err(|e| e.within("survey.sources"))?
            }
            Some(Value::Array(list)) => {
                let keys = ["position", "force", "moment_tensor", "explosion", "amplitude"];
                let read =
                    |(k, value)| source(section.child(format!("survey.sources[{k}]"), value, &keys)?, of_sources);
                list.into_iter().enumerate().map(read).collect::<Result<_, _>>()?
            }
            Some(_) => {
                return Err(Error::input("survey.sources", "give a list of sources in [ ], or the path of a table"));
            }
        };
        let receivers: Vec<Vec<f64>> = match section.take("receivers") {
            None => return Err(section.missing("receivers", "[[100.0, 0.0], [200.0, 0.0]]")),
            Some(Value::String(name)) => {
                tables::receivers(&section.path(&name), of_receivers).map_err(|e| e.within("survey.receivers"))?
            }
            Some(list) => {
                let place = |(k, written)| of_receivers.position(&format!("survey.receivers[{k}]"), written);
                section
                    .convert::<Vec<_>>("receivers", list)?
                    .into_iter()
                    .enumerate()
                    .map(place)
                    .collect::<Result<_, _>>()?
            }
        };
        require!(!sources.is_empty(), "survey.sources", "is empty; give at least one source");
        require!(!receivers.is_empty(), "survey.receivers", "is empty; give at least one receiver");
        let quantities = section.names("record", &QUANTITIES)?.unwrap_or(vec![QUANTITIES[0]]);
        require!(!quantities.is_empty(), "survey.record", "is empty; name at least one of {QUANTITIES:?}");
        Ok(Self { frequencies, sources, receivers, quantities })
    }

    pub fn real_frequencies(&self) -> Vec<Frequency> {
        self.frequencies.iter().copied().map(Frequency::real).collect()
    }
}
