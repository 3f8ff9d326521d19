//! `survey.sources`: a list, or a table.

use std::path::Path;

use elastic_solver::checks::require;
use elastic_solver::{Error, Fault, Model, PlaneWave, Quantity, Source};
use stencil_core::C64;
use toml::Value;

use super::columns::Owner;
use super::section::Section;
use super::survey::Frame;
use super::tables::{Layout, Row};
use super::units::Measure;
use super::{Reading, ranges};

/// The keys of each kind of source.
const KINDS: [&[&str]; 5] =
    [&["force"], &["moment_tensor"], &["explosion"], &FAULT, &["plane_wave", "angle", "azimuth"]];
const FAULT: [&str; 5] = ["strike", "dip", "rake", "moment", "magnitude"];

/// The columns of a force and of a moment tensor.
const COMPONENTS: [&str; 9] = ["fx", "fy", "fz", "mxx", "myy", "mzz", "mxy", "mxz", "myz"];

pub(super) fn keys() -> Vec<&'static str> {
    [&["position", "points", "amplitude", "amplitudes", "onset"][..], &KINDS.concat()].concat()
}

fn complex(section: &Section<'_>, key: &str, value: Value) -> Result<C64, Error> {
    match section.convert::<Vec<f64>>(key, if value.is_array() { value } else { vec![value].into() })?[..] {
        [re] => Ok(re.into()),
        [re, im] => Ok(C64::new(re, im)),
        _ => Err(Error::input(section.key(key), "give a number, or [real, imaginary]")),
    }
}

/// From the values of [`FAULT`]. Errors name the key alone.
fn fault(values: [Option<f64>; 5]) -> Result<Fault, Error> {
    let angle = |k: usize| {
        values[k].ok_or_else(|| Error::input(FAULT[k], "is missing; a fault needs strike, dip and rake, in degrees"))
    };
    let [strike, dip, rake] = [angle(0)?, angle(1)?, angle(2)?];
    match values[3..] {
        [Some(moment), None] => Ok(Fault::new(strike, dip, rake, moment)),
        [None, Some(magnitude)] => Fault::of_magnitude(strike, dip, rake, magnitude),
        _ => Err(Error::input("moment", "give a fault either its moment in N m, or its magnitude")),
    }
}

fn plane_wave(section: &mut Section<'_>, model: &Model) -> Result<Source, Error> {
    let kind = section.required::<String>("plane_wave", "\"SV\"")?.parse();
    let wave = PlaneWave::new(kind.map_err(|error: Error| error.under(section.name()))?)
        .at_angle(section.optional("angle")?.unwrap_or(0.0))
        .towards(section.optional("azimuth")?.unwrap_or(0.0));
    Ok(Source::plane_wave(section.optional("position")?.unwrap_or(vec![0.0; model.grid().dimension()]), wave))
}

fn single(section: &mut Section<'_>, frame: Frame<'_>) -> Result<Source, Error> {
    let kinds: Vec<&[&str]> = KINDS.into_iter().filter(|keys| keys.iter().any(|key| section.has(key))).collect();
    let given: Vec<&str> = kinds.concat().into_iter().filter(|key| section.has(key)).collect();
    let [&[kind, ..]] = kinds[..] else {
        let choices = "force, moment_tensor and explosion, or a fault's strike, dip and rake, or a plane_wave";
        let has = if given.is_empty() { String::new() } else { format!("; it has {}", given.join(", ")) };
        return Err(Error::input(section.name(), format!("give exactly one of {choices}{has}")));
    };
    if kind == "plane_wave" {
        return plane_wave(section, frame.model);
    }
    let position = frame.position(&section.key("position"), section.required("position", "[500.0, 20.0]")?)?;
    Ok(match kind {
        "force" => Source::force(position, section.list::<f64>(kind)?.unwrap_or_default()),
        "moment_tensor" => Source::moment_tensor(position, section.required::<Vec<f64>>(kind, "")?),
        "explosion" => Source::explosion(position, section.required(kind, "")?),
        _ => {
            let [strike, dip, rake, moment, magnitude] = FAULT.map(|key| section.optional(key));
            let fault = fault([strike?, dip?, rake?, moment?, magnitude?]);
            Source::fault(position, fault.map_err(|error| error.under(section.name()))?)
        }
    })
}

/// One entry of the list: a source, or one at each point of a line or a grid. `amplitudes` has one for each of the
/// `frequencies`.
pub(super) fn listed(mut section: Section<'_>, frame: Frame<'_>, frequencies: &[f64]) -> Result<Vec<Source>, Error> {
    let Some(range) = section.peek("position").filter(Value::is_table) else {
        return Ok(vec![timed(&mut section, frame, frequencies)?]);
    };
    let at = |point: Vec<f64>| timed(&mut section.clone().with("position", point.into()), frame, frequencies);
    ranges::line_or_grid(&section, section.key("position"), range)?.into_iter().map(at).collect()
}

fn timed(section: &mut Section<'_>, frame: Frame<'_>, frequencies: &[f64]) -> Result<Source, Error> {
    let mut source = match section.take("points") {
        None => single(section, frame)?,
        Some(points) => {
            require!(
                !section.has("position") && !KINDS.concat().iter().any(|key| section.has(key)),
                section.name(),
                "give points, or one position with its strength, not both"
            );
            let mut members = Vec::new();
            match points {
                Value::String(name) => members = table(&section.path(&name), frame, section.reading)?,
                list => {
                    for (k, value) in section.convert::<Vec<Value>>("points", list)?.into_iter().enumerate() {
                        let own = section.child(format!("{}[{k}]", section.key("points")), value, &keys())?;
                        members.extend(listed(own, frame, frequencies)?);
                    }
                }
            }
            Source::array(members)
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
    source.check(frame.model).map_err(|error| error.under(section.name()))?;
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
        "fault" | "double_couple" | "earthquake" => "strike",
        _ => return None,
    })
}

/// `described` says whether any row of the table has a strength.
fn of_row(row: &Row, position: Vec<f64>, [forces, tensor]: [&[&str]; 2], described: bool) -> Result<Source, Error> {
    let slip =
        row.group(&FAULT).map(|_| fault(FAULT.map(|name| row.get(name))).map_err(|error| error.within(&row.place)));
    let named = match row.text("type") {
        Some(kind) => Some(named_strength(kind).ok_or_else(|| {
            Error::input(
                &row.place,
                format!("the type {kind:?} is unknown; use force, fx, fy, fz, explosion, moment_tensor or fault"),
            )
        })?),
        None => row.text("note").and_then(named_strength),
    };
    let mut kinds: Vec<(char, Source)> = [
        row.group(forces).map(|force| ('f', Source::force(position.clone(), force))),
        row.group(tensor).map(|tensor| ('m', Source::moment_tensor(position.clone(), tensor))),
        row.get("explosion").map(|moment| ('e', Source::explosion(position.clone(), moment))),
        slip.transpose()?.map(|fault| ('s', Source::fault(position.clone(), fault))),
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
        (None, None | Some("f")) if !described || named.is_some() => {
            Ok(Source::force(position, unit(forces[forces.len() - 1])))
        }
        _ => Err(Error::input(&row.place, "give exactly one of a force, a moment tensor and an explosion, or a fault")),
    }
}

/// A table with no strengths and no types gives each source a unit force downwards, or for SH waves along y. Rows with one `array` fire as one.
pub(super) fn table(path: &Path, frame: Frame<'_>, reading: &Reading) -> Result<Vec<Source>, Error> {
    let grid = &frame.model.grid();
    let [forces, tensor] = [('f', Quantity::Displacement), ('m', Quantity::Stress)].map(|(letter, like)| {
        let own = frame.model.channel_names(like).into_iter().map(|axes| format!("{letter}{axes}"));
        own.filter_map(|name| COMPONENTS.into_iter().find(|known| *known == name)).collect::<Vec<_>>()
    });
    let names = [&forces[..], &tensor, &["explosion", "moment"]].concat();
    let strengths = names.iter().chain(&["amplitude", "amplitude_imag"]).map(|&name| (name, Measure::Strength));
    let numbers: Vec<_> = strengths
        .chain(FAULT[..3].iter().map(|&name| (name, Measure::Angle)))
        .chain([("magnitude", Measure::Ratio), ("onset", Measure::Time)])
        .collect();
    let layout = Layout { owner: Owner::Source, numbers: &numbers, texts: &["type", "array"], bare: forces.len() };
    let rows = layout.rows(path, grid, reading)?;
    let described = rows.iter().any(|row| row.group(&names).or(row.group(&FAULT)).is_some());
    let mut groups = Vec::<(Option<&str>, Vec<Source>)>::new();
    for row in &rows {
        let position = frame.position(&row.place, row.written_position(frame)?)?;
        let amplitude =
            row.group(&["amplitude", "amplitude_imag"]).map_or(C64::ONE, |parts| C64::new(parts[0], parts[1]));
        let source = of_row(row, position, [&forces, &tensor], described)?
            .with_amplitude(amplitude)
            .with_onset(row.get("onset").unwrap_or(0.0));
        source.check(frame.model).map_err(|error| error.within(&row.place))?;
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
