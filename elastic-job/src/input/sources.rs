//! `survey.sources`: a list, or a table.

use std::path::Path;

use elastic_solver::checks::require;
use elastic_solver::{Error, Grid, Source};
use stencil_core::C64;
use toml::Value;

use super::Reading;
use super::columns::Owner;
use super::section::Section;
use super::survey::Frame;
use super::tables::{Layout, Row};
use super::units::Measure;

pub(super) const KEYS: [&str; 8] =
    ["position", "force", "moment_tensor", "explosion", "points", "amplitude", "amplitudes", "onset"];
const STRENGTHS: [&str; 10] = ["fx", "fy", "fz", "mxx", "myy", "mzz", "mxy", "mxz", "myz", "explosion"];

fn complex(section: &Section<'_>, key: &str, value: Value) -> Result<C64, Error> {
    match section.convert::<Vec<f64>>(key, if value.is_array() { value } else { vec![value].into() })?[..] {
        [re] => Ok(re.into()),
        [re, im] => Ok(C64::new(re, im)),
        _ => Err(Error::input(section.key(key), "give a number, or [real, imaginary]")),
    }
}

fn point(section: &mut Section<'_>, frame: Frame<'_>) -> Result<Source, Error> {
    let position = frame.position(&section.key("position"), section.required("position", "[500.0, 20.0]")?)?;
    let force = section.optional::<Vec<f64>>("force")?.map(|force| Source::force(position.clone(), force));
    let tensor =
        section.optional::<Vec<f64>>("moment_tensor")?.map(|tensor| Source::moment_tensor(position.clone(), tensor));
    let explosion = section.optional("explosion")?.map(|moment| Source::explosion(position, moment));
    let mut kinds = [force, tensor, explosion].into_iter().flatten();
    match (kinds.next(), kinds.next()) {
        (Some(source), None) => Ok(source),
        _ => Err(Error::input(section.name(), "give exactly one of force, moment_tensor and explosion")),
    }
}

/// One entry of the list. `amplitudes` has one for each of the `frequencies`.
pub(super) fn listed(section: &mut Section<'_>, frame: Frame<'_>, frequencies: &[f64]) -> Result<Source, Error> {
    let mut source = match section.take("points") {
        None => point(section, frame)?,
        Some(points) => {
            require!(
                !KEYS[..4].iter().any(|key| section.has(key)),
                section.name(),
                "give points, or one position with its strength, not both"
            );
            Source::array(match points {
                Value::String(name) => table(&section.path(&name), frame, section.reading)?,
                list => {
                    let member = |(k, value)| {
                        listed(
                            &mut section.child(format!("{}[{k}]", section.key("points")), value, &KEYS)?,
                            frame,
                            frequencies,
                        )
                    };
                    section
                        .convert::<Vec<Value>>("points", list)?
                        .into_iter()
                        .enumerate()
                        .map(member)
                        .collect::<Result<_, _>>()?
                }
            })
        }
    };
    if let Some(amplitude) = section.take("amplitude") {
        source = source.with_amplitude(complex(section, "amplitude", amplitude)?);
    }
    if let Some(list) = section.optional::<Vec<Value>>("amplitudes")? {
        let count = frequencies.len();
        require!(
            list.len() == count,
            section.key("amplitudes"),
            "has {}, but needs one for each of the {count} frequencies",
            list.len()
        );
        let values: Vec<C64> =
            list.into_iter().map(|value| complex(section, "amplitudes", value)).collect::<Result<_, _>>()?;
        source = source.with_spectrum(frequencies.iter().copied().zip(values));
    }
    let source = source.with_onset(section.optional("onset")?.unwrap_or(0.0));
    source.locate(&frame.model.grid()).map_err(|error| error.under(section.name()))?;
    Ok(source)
}

/// The strength that a type's name stands for: the column that is 1, or the first letter of those that must be given.
fn named_strength(kind: &str) -> Option<&'static str> {
    Some(match &*kind.to_lowercase().replace([' ', '-'], "_") {
        "force" | "point_force" | "f" => "f",
        "vertical" | "vertical_force" | "force_z" | "fz" | "z" | "hammer" | "vibrator" | "vibroseis" => "fz",
        "horizontal" | "horizontal_force" | "force_x" | "fx" | "x" => "fx",
        "force_y" | "fy" | "y" => "fy",
        "explosion" | "explosive" | "pressure" | "airgun" | "air_gun" | "dynamite" => "explosion",
        "moment_tensor" | "moment" | "tensor" | "mt" => "m",
        _ => return None,
    })
}

/// `described` says whether any row of the table has a strength.
fn of_row(row: &Row, position: Vec<f64>, grid: &Grid, names: &[&str], described: bool) -> Result<Source, Error> {
    let (forces, tensor) = names[..names.len() - 1].split_at(grid.dimension());
    let named = match row.text("type") {
        Some(kind) => Some(named_strength(kind).ok_or_else(|| {
            Error::input(
                &row.place,
                format!("the type {kind:?} is unknown; use force, fx, fz, explosion or moment_tensor"),
            )
        })?),
        None => row.text("note").and_then(named_strength),
    };
    let mut kinds: Vec<(char, Source)> = [
        row.group(forces).map(|force| ('f', Source::force(position.clone(), force))),
        row.group(tensor).map(|tensor| ('m', Source::moment_tensor(position.clone(), tensor))),
        row.get("explosion").map(|moment| ('e', Source::explosion(position.clone(), moment))),
    ]
    .into_iter()
    .flatten()
    .collect();
    if kinds.len() > 1 || named.is_some() {
        kinds.retain(|(_, source)| source.strengths().iter().any(|&value| value != 0.0));
    }
    let unit = |name: &str| forces.iter().map(|own| f64::from(*own == name)).collect::<Vec<_>>();
    match (kinds.pop(), named) {
        (Some((kind, source)), _) if kinds.is_empty() && named.is_none_or(|named| named.starts_with(kind)) => {
            Ok(source)
        }
        (Some(_), Some(_)) => Err(Error::input(&row.place, "its type contradicts its strengths")),
        (None, Some("explosion")) => Ok(Source::explosion(position, 1.0)),
        (None, Some(name)) if forces.contains(&name) => Ok(Source::force(position, unit(name))),
        (None, None | Some("f")) if !described || named.is_some() => Ok(Source::force(position, unit("fz"))),
        _ => Err(Error::input(&row.place, "give exactly one of a force, a moment tensor and an explosion")),
    }
}

/// A table with no strengths and no types gives each source a unit force downwards. Rows with one `array` fire as one.
pub(super) fn table(path: &Path, frame: Frame<'_>, reading: &Reading) -> Result<Vec<Source>, Error> {
    let grid = &frame.model.grid();
    let names: Vec<&str> = STRENGTHS.into_iter().filter(|name| grid.dimension() == 3 || !name.contains('y')).collect();
    let strengths = names.iter().chain(&["amplitude", "amplitude_imag"]).map(|&name| (name, Measure::Strength));
    let numbers: Vec<_> = strengths.chain([("onset", Measure::Time)]).collect();
    let layout = Layout { owner: Owner::Source, numbers: &numbers, texts: &["type", "array"], bare: grid.dimension() };
    let rows = layout.rows(path, grid, reading)?;
    let described = rows.iter().any(|row| row.group(&names).is_some());
    let mut groups = Vec::<(Option<&str>, Vec<Source>)>::new();
    for row in &rows {
        let position = frame.position(&row.place, row.written_position(frame)?)?;
        let amplitude =
            row.group(&["amplitude", "amplitude_imag"]).map_or(C64::ONE, |parts| C64::new(parts[0], parts[1]));
        let source = of_row(row, position, grid, &names, described)?
            .with_amplitude(amplitude)
            .with_onset(row.get("onset").unwrap_or(0.0));
        source.locate(grid).map_err(|error| error.within(&row.place))?;
        match row.text("array").and_then(|array| groups.iter_mut().rfind(|group| group.0 == Some(array))) {
            Some(group) => group.1.push(source),
            None => groups.push((row.text("array"), vec![source])),
        }
    }
    Ok(groups
        .into_iter()
        .map(|(array, mut members)| if array.is_some() { Source::array(members) } else { members.remove(0) })
        .collect())
}
