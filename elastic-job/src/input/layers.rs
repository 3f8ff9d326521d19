//! Properties that vary with depth alone: level layers, or a profile.

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Error, Grid};
use mac_grid::Z;
use toml::Value;

use super::section::Section;
use super::soil_tables::{self, Wanted};

/// The keys that give them.
pub(super) const KEYS: [&str; 2] = ["layers", "profile"];
/// The columns that can say where a row lies.
pub(super) const PLACES: [&str; 4] = ["top", "bottom", "thickness", "z"];
/// Poisson's ratio, which may stand for vp. Beside that, it may give a vp that differs by this share without a warning.
pub(super) const POISSON: &str = "poisson";
const POISSON_ROUNDING: f64 = 0.1;
/// An interface may move by this share of a cell without a warning.
const UNMOVED: f64 = 0.05;

/// One named column of numbers.
pub(super) struct Series {
    pub name: &'static str,
    pub values: Vec<Option<f64>>,
    pub has_unit: bool,
}

/// One property at some depths. In layers a value holds from its depth down; in a profile it is linear between them.
pub(super) struct Levels {
    depths: Vec<Option<f64>>,
    /// Where they give each row's thickness, bottom or neither, in place of its top.
    meaning: &'static str,
    pub values: Vec<f64>,
    pub has_unit: bool,
    is_profile: bool,
}

/// Rows such as `{ thickness = 5.0, vp = 400.0 }`, or for one property `[depth, value]`.
fn of_list(
    section: &Section<'_>,
    key: &str,
    list: Value,
    properties: &[&'static str],
    own: Option<&'static str>,
) -> Result<Vec<Series>, Error> {
    let series = |name, values| Series { name, values, has_unit: false };
    if let Some(name) = own {
        let (depths, values) =
            section.convert::<Vec<[f64; 2]>>(key, list)?.into_iter().map(|row| (Some(row[0]), Some(row[1]))).unzip();
        return Ok(vec![series("z", depths), series(name, values)]);
    }
    let names = [&PLACES, properties, &[POISSON]].concat();
    let mut all: Vec<Series> = names.iter().map(|&name| series(name, Vec::new())).collect();
    for (k, row) in section.convert::<Vec<Value>>(key, list)?.into_iter().enumerate() {
        let mut row = section.child(format!("{}[{k}]", section.key(key)), row, &[&names[..], &["depth"]].concat())?;
        for own in &mut all {
            let depth = if own.name == "z" { row.optional("depth")? } else { None };
            own.values.push(row.optional(own.name)?.or(depth));
        }
    }
    all.retain(|own| own.values.iter().any(Option::is_some));
    Ok(all)
}

/// Reads `layers` or `profile`, if the section has one. It is a whole model's, or that of its `own` property, whose
/// unit the job may give.
pub(super) fn read(
    section: &mut Section<'_>,
    properties: &[&'static str],
    own: Option<&'static str>,
    has_unit: bool,
) -> Result<Vec<(&'static str, Levels)>, Error> {
    let Some((key, value)) = KEYS.into_iter().find_map(|key| Some((key, section.take(key)?))) else {
        return Ok(Vec::new());
    };
    require!(!section.has("profile"), section.name(), "give layers or a profile, not both");
    let mut is_profile = key == "profile";
    let mut doubts = Vec::new();
    let (mut all, subject) = match value {
        Value::String(name) => {
            let path = section.path(&name);
            let subject = format!("{} ({name})", section.key(key));
            is_profile |= soil_tables::is_profile(&path);
            let read = Wanted { properties, own, has_unit }.read(&path, &mut doubts);
            (read.map_err(|problem| Error::input(&subject, problem))?, subject)
        }
        list => (of_list(section, key, list, properties, own)?, section.key(key)),
    };
    take_poisson(&mut all, &mut doubts).map_err(|problem| Error::input(&subject, problem))?;
    doubts.iter().for_each(|doubt| section.reading.warn(&subject, doubt));
    let place = |name: &str| all.iter().find(|series| series.name == name);
    let depths = if is_profile { place("z") } else { PLACES.iter().find_map(|name| place(name)) };
    let half_space = Series { name: "thickness", values: vec![None], has_unit: false };
    let depths = depths.or(all.iter().all(|series| series.values.len() == 1).then_some(&half_space));
    let depths = depths.ok_or_else(|| {
        Error::input(
            &subject,
            if is_profile { "give a depth in each row" } else { "give each layer's top, bottom or thickness" },
        )
    })?;
    check_agreement([place("top"), place("bottom"), place("thickness"), place("z")])
        .map_err(|problem| Error::input(&subject, problem))?;
    let levels = |series: &Series| {
        let values = series.values.iter().enumerate().map(|(k, value)| {
            value.ok_or_else(|| Error::input(&subject, format!("row {} has no {}", k + 1, series.name)))
        });
        let values: Vec<f64> = values.collect::<Result<_, _>>()?;
        Ok((
            series.name,
            Levels {
                depths: depths.values.clone(),
                meaning: depths.name,
                values,
                has_unit: series.has_unit,
                is_profile,
            },
        ))
    };
    let wanted = all.iter().filter(|series| own.map_or(!PLACES.contains(&series.name), |own| own == series.name));
    let all: Vec<_> = wanted.map(levels).collect::<Result<_, Error>>()?;
    require!(
        all.first().is_some_and(|first| !first.1.values.is_empty()),
        subject,
        "has no values of {}",
        own.unwrap_or("any property")
    );
    Ok(all)
}

/// Fills in vp from vs and Poisson's ratio `nu`, as `vs sqrt((2 - 2 nu) / (1 - 2 nu))`, in the rows that lack it.
fn take_poisson(all: &mut Vec<Series>, doubts: &mut Vec<String>) -> Result<(), String> {
    let mut take = |name: &str| all.iter().position(|series| series.name == name).map(|place| all.remove(place));
    let Some(ratios) = take(POISSON) else { return Ok(()) };
    let given = take("vp");
    let vs =
        all.iter().find(|series| series.name == "vs").ok_or("it has Poisson's ratio, but no vs to find vp from")?;
    let mut vp = given.unwrap_or(Series { name: "vp", values: vec![None; vs.values.len()], has_unit: vs.has_unit });
    for (row, (vp, (ratio, vs))) in (1..).zip(vp.values.iter_mut().zip(ratios.values.iter().zip(&vs.values))) {
        let Some((nu, vs)) = ratio.zip(*vs) else { continue };
        let own = vs * ((2.0 - 2.0 * nu) / (1.0 - 2.0 * nu)).sqrt();
        match *vp {
            None if nu > -1.0 && nu < 0.5 && vs > 0.0 => *vp = Some(own),
            None => {
                return Err(format!(
                    "row {row} needs a vp: a Poisson's ratio of {nu} gives one only in a solid, and under 0.5"
                ));
            }
            // Near 0.5, two decimals of the ratio say little of vp.
            Some(vp) if nu < 0.48 && (own / vp - 1.0).abs() > POISSON_ROUNDING => {
                doubts.push(format!(
                    "in row {row}, Poisson's ratio gives a vp of {}, but its own {vp} is used",
                    rounded(own)
                ));
            }
            Some(_) => {}
        }
    }
    all.push(vp);
    Ok(())
}

/// Layers that give more than one of their top, bottom, thickness and depth must leave no gaps.
fn check_agreement([top, bottom, thickness, depth]: [Option<&Series>; 4]) -> Result<(), String> {
    let at = |series: Option<&Series>, row: usize| series?.values.get(row).copied().flatten();
    let differ =
        |a: Option<f64>, b: Option<f64>| a.zip(b).is_some_and(|(a, b)| (a - b).abs() > 1e-3 * (a.abs() + b.abs()));
    let rows = [top, bottom, thickness].iter().flatten().map(|series| series.values.len()).max().unwrap_or(0);
    for row in 0..rows.saturating_sub(1) {
        let start = at(top, row).or(row.checked_sub(1).and_then(|above| at(bottom, above)));
        let end = at(top, row + 1).or(at(bottom, row));
        let step = |from: usize| Some(at(depth, from + 1)? - at(depth, from)?);
        let depth_fits = !differ(step(row), at(thickness, row)) || !differ(step(row), at(thickness, row + 1));
        if differ(end, at(bottom, row))
            || differ(end.zip(start).map(|(end, start)| end - start), at(thickness, row))
            || !depth_fits
        {
            return Err(format!("the depths and the thickness of layer {} disagree", row + 1));
        }
    }
    Ok(())
}

impl Levels {
    /// The depth at which each value starts to hold.
    fn tops(&self, ceiling: f64) -> Result<Vec<f64>, String> {
        let counted = self.depths.len() - usize::from(["thickness", "bottom"].contains(&self.meaning));
        let given = self.depths[..counted].iter().enumerate().map(|(k, depth)| {
            depth.filter(|depth| depth.is_finite()).ok_or_else(|| format!("row {} has no {}", k + 1, self.meaning))
        });
        let given: Vec<f64> = given.collect::<Result<_, _>>()?;
        let tops: Vec<f64> = match self.meaning {
            "thickness" => [ceiling]
                .into_iter()
                .chain(given.iter().scan(ceiling, |z, thickness| {
                    *z += thickness;
                    Some(*z)
                }))
                .collect(),
            "bottom" => [f64::NEG_INFINITY].into_iter().chain(given).collect(),
            _ => given,
        };
        if let Some(k) = tops.array_windows().position(|[a, b]| a > b || (a == b && !self.is_profile)) {
            return Err(format!("its depths must rise from row to row, and do not after row {}", k + 1));
        }
        if !self.is_profile && self.meaning == "z" && tops[0] > ceiling.max(0.0) {
            return Err(format!(
                "its first depth, {} m, is below the model's top; if these are the layers' bottoms, name them `bottom`",
                tops[0]
            ));
        }
        Ok(tops)
    }

    /// Refuses a layer that lies between the centres of two of the `count` cells, which start at the `ceiling`.
    fn check_reach(
        &self,
        tops: &[f64],
        [ceiling, height]: [f64; 2],
        count: usize,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), String> {
        // A profile's layers lie between its jumps.
        let starts_layer = |k: usize| !self.is_profile || k == 0 || tops[k] == tops[k - 1];
        let starts: Vec<(usize, f64)> =
            tops.iter().copied().enumerate().filter(|start| starts_layer(start.0)).collect();
        let centres_above = |z: f64| ((z - ceiling) / height - 0.5).ceil().clamp(0.0, count as f64);
        let floor = ceiling + count as f64 * height;
        for (k, &(row, top)) in starts.iter().enumerate() {
            let top = if k == 0 { f64::NEG_INFINITY } else { top };
            let bottom = starts.get(k + 1).map_or(f64::INFINITY, |next| next.1);
            if centres_above(top) < centres_above(bottom) || bottom <= ceiling {
                continue;
            }
            let layer = format!("the layer from row {}, at z = {} m,", row + 1, rounded(top.max(ceiling)));
            if bottom > floor || top >= floor {
                if !self.is_profile {
                    warn(format!(
                        "{layer} and any below it lie under the model's last cell; check their unit, or deepen it"
                    ));
                }
                break;
            }
            let thickness = rounded(bottom - top.max(ceiling));
            let problem = format!(
                "{layer} is {thickness} m thin, and reaches no cell's centre; check the unit of its depths, or make the spacing \
                 along z finer than {height} m"
            );
            if self.is_profile { warn(problem) } else { return Err(problem) }
        }
        Ok(())
    }

    /// The value at the centre of each cell of a column. Interfaces at the `kept` depths will not move.
    pub fn column(&self, grid: &Grid, kept: &[f64], warn: &mut dyn FnMut(String)) -> Result<Vec<f64>, String> {
        let ceiling = grid.corner()[Z];
        let height = grid.cell_size()[Z];
        let count = grid.cells().cells()[Z];
        let tops = self.tops(ceiling)?;
        let (first, last) = (tops[0], tops[tops.len() - 1]);
        self.check_reach(&tops, [ceiling, height], count, warn)?;
        let moving = tops[1..].iter().filter(|&top| kept.iter().all(|z| (z - top).abs() > UNMOVED * height));
        let faces = moving.map(|top| (top - ceiling) / height).filter(|face| (0.0..count as f64).contains(face));
        let moved = faces.map(|face| (face - face.round()).abs() * height).fold(0.0, f64::max);
        if !self.is_profile && moved > UNMOVED * height {
            warn(format!(
                "its interfaces move by up to {} m, to the faces of the cells; a finer spacing along z keeps them",
                rounded(moved)
            ));
        }
        if tops.len() > 1 && last - first.max(ceiling) < height && self.is_profile {
            warn(format!("it ends at z = {} m, within one cell; check the unit of its depths", rounded(last)));
        }
        let value = |k: usize| {
            let z = ceiling + (k as f64 + 0.5) * height;
            let above = tops.partition_point(|&top| top <= z).saturating_sub(1);
            match self.values.get(above + 1).filter(|&&next| self.is_profile && z > first && next != self.values[above])
            {
                Some(next) => {
                    self.values[above]
                        + (next - self.values[above]) * (z - tops[above]) / (tops[above + 1] - tops[above])
                }
                None => self.values[above],
            }
        };
        Ok((0..count).map(value).collect())
    }
}
