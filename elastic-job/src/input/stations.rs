//! `survey.receivers`: a list, lines and grids, or a table, shared by the sources or not.

use std::sync::Arc;

use elastic_solver::checks::require;
use elastic_solver::{Error, Source, Waves};
use serde::Deserialize;
use toml::Value;

use super::columns::Owner;
use super::ranges;
use super::section::Section;
use super::survey::{Frame, Station};
use super::tables::Layout;
use super::units::Measure;

/// How the receivers belong to the sources.
#[derive(Clone, Copy, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Spread {
    /// All record every source.
    #[default]
    Fixed,
    /// Their horizontal coordinates count from each source.
    Moving,
    /// A column of their table says whose each is.
    #[serde(alias = "by_source")]
    BySource,
}

/// A receiver as the job gives it.
pub(super) struct Written {
    place: String,
    position: Vec<f64>,
    direction: Option<Vec<f64>>,
    /// The number of its source, if its table has one.
    source: Option<String>,
}

/// The receivers under the key `receivers`, if any.
pub(super) fn read(section: &mut Section<'_>, frame: Frame<'_>) -> Result<Option<Vec<Written>>, Error> {
    let key = section.key("receivers");
    let grid = frame.model.grid();
    let all: Result<Vec<Written>, Error> = match section.take("receivers") {
        None => return Ok(None),
        Some(Value::String(name)) => {
            let all = ["dx", "dy", "dz"];
            let axes = if frame.model.waves() == Waves::Sh { all.to_vec() } else { grid.contract(all) };
            let numbers: Vec<_> = axes.iter().map(|&name| (name, Measure::Ratio)).collect();
            let layout = Layout { owner: Owner::Receiver, numbers: &numbers, texts: &["source", "shot"], bare: 0 };
            let rows = layout.rows(&section.path(&name), &grid, section.reading).map_err(|error| error.within(&key))?;
            let written = rows.iter().map(|row| {
                let position = row.written_position(frame).map_err(|error| error.within(&key))?;
                let source = row.text("source").or(row.text("shot"));
                Ok(Written {
                    place: format!("{key}: {}", row.place),
                    position,
                    direction: row.group(&axes),
                    source: source.map(str::to_owned),
                })
            });
            written.collect()
        }
        Some(list) => {
            let written = |(place, position)| Written { place, position, direction: None, source: None };
            Ok(ranges::points(section, "receivers", list)?.into_iter().map(written).collect())
        }
    };
    let all = all?;
    require!(!all.is_empty(), key, "is empty; give at least one receiver");
    Ok(Some(all))
}

fn placed(written: &Written, frame: Frame<'_>) -> Result<Station, Error> {
    Ok(Station {
        position: frame.position(&written.place, written.position.clone())?,
        direction: written.direction.clone(),
    })
}

pub(super) fn fixed(written: &[Written], frame: Frame<'_>) -> Result<Arc<[Station]>, Error> {
    written.iter().map(|own| placed(own, frame)).collect()
}

fn moved(written: &[Written], frame: Frame<'_>, number: usize, source: &Source) -> Result<Arc<[Station]>, Error> {
    let station = |own: &Written| {
        let mut position = own.position.clone();
        let horizontal = source.position().split_last().map_or(&[][..], |parts| parts.1);
        position.iter_mut().zip(horizontal).for_each(|(x, source)| *x += source);
        placed(
            &Written {
                place: format!("{}, moved with source {number}", own.place),
                position,
                direction: own.direction.clone(),
                source: None,
            },
            frame,
        )
    };
    written.iter().map(station).collect()
}

/// The sources' numbers in the table may start anywhere: in rising order, they stand for the job's sources.
fn by_source(written: &[Written], frame: Frame<'_>, count: usize) -> Result<Vec<Arc<[Station]>>, Error> {
    let number = |own: &Written| {
        let parsed = own.source.as_ref().and_then(|text| text.parse::<f64>().ok());
        parsed.ok_or_else(|| {
            Error::input(&own.place, "spread = \"by-source\" needs a table with a number in the column `source`")
        })
    };
    let mut numbered =
        written.iter().map(|own| Ok((number(own)?, placed(own, frame)?))).collect::<Result<Vec<_>, Error>>()?;
    numbered.sort_by(|a, b| a.0.total_cmp(&b.0));
    let spreads: Vec<Arc<[Station]>> =
        numbered.chunk_by(|a, b| a.0 == b.0).map(|own| own.iter().map(|row| row.1.clone()).collect()).collect();
    require!(
        spreads.len() == count,
        "survey.receivers",
        "its table names {} sources, but the job has {count}",
        spreads.len()
    );
    Ok(spreads)
}

/// The stations of each source.
pub(super) fn spreads(
    section: &mut Section<'_>,
    written: &[Written],
    frame: Frame<'_>,
    sources: &[Source],
) -> Result<Vec<Arc<[Station]>>, Error> {
    match section.choice("spread")?.unwrap_or_default() {
        Spread::Moving => {
            sources.iter().enumerate().map(|(number, source)| moved(written, frame, number, source)).collect()
        }
        Spread::BySource => by_source(written, frame, sources.len()),
        Spread::Fixed => {
            if written.iter().any(|own| own.source != written[0].source) {
                let doubt = "its table names sources, but every receiver records them all; set spread = \"by-source\" to use the column";
                section.reading.warn("survey.receivers", doubt);
            }
            Ok(vec![fixed(written, frame)?; sources.len().max(1)])
        }
    }
}
