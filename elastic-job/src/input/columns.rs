//! What the headings of a table mean.

use seismic_io::{Column, Table};

use super::section::suggestion;
use super::units::{Measure, is_unit};

/// Headings of columns that name or number the rows, and hold no data.
const LABELS: [&str; 34] = [
    "",
    "material",
    "soil",
    "soil_type",
    "id",
    "name",
    "label",
    "number",
    "num",
    "nr",
    "no",
    "n",
    "i",
    "index",
    "idx",
    "row",
    "unnamed_0",
    "point",
    "shot",
    "source",
    "src",
    "receiver",
    "rec",
    "station",
    "channel",
    "trace",
    "geophone",
    "layer",
    "lithology",
    "description",
    "comment",
    "comments",
    "note",
    "notes",
];

/// Each name, and other headings that surely mean it.
const SYNONYMS: [(&str, &[&str]); 23] = [
    ("x", &["easting", "east"]),
    ("y", &["northing", "north"]),
    ("z", &["depth"]),
    ("elevation", &["elev", "height", "altitude", "topography", "topo"]),
    ("fx", &["force_x", "f_x"]),
    ("fy", &["force_y", "f_y"]),
    ("fz", &["force_z", "f_z"]),
    ("dx", &["direction_x", "dir_x"]),
    ("dy", &["direction_y", "dir_y"]),
    ("dz", &["direction_z", "dir_z"]),
    ("amplitude", &["amplitude_real", "amp"]),
    ("moment", &["m0", "m_0", "seismic_moment", "scalar_moment"]),
    ("magnitude", &["mw", "m_w", "moment_magnitude"]),
    ("type", &["kind", "mechanism"]),
    ("time", &["t", "times", "twt"]),
    ("rho", &["density", "dens", "den", "rhob", "\u{3c1}", "mass_density", "unit_weight"]),
    ("vp", &["v_p", "p_velocity", "p_wave_velocity"]),
    ("vs", &["v_s", "s_velocity", "s_wave_velocity"]),
    ("thickness", &["h", "thick", "thk"]),
    ("top", &["top_depth", "depth_top", "z_top", "ztop", "depth_to_top", "from"]),
    ("bottom", &["base", "bottom_depth", "depth_bottom", "z_bottom", "depth_to_bottom", "to"]),
    ("epsilon", &["eps"]),
    (
        "poisson",
        &["nu", "\u{3bd}", "pr", "poisson_ratio", "poissons_ratio", "poisson_s_ratio", "poissons", "poisson_s"],
    ),
];
/// Headings that mean it only where no surer one does.
const STAND_INS: [(&str, &[&str]); 2] = [
    ("x", &["offset", "distance", "dist", "chainage", "position", "range"]),
    ("z", &["water_depth", "bathymetry", "sea_bed", "seabed", "surface"]),
];
/// What marks a coordinate as a source's or a receiver's, before or after it: `sx`, `z_src`, `receiver_depth`.
const OWNERS: [(Owner, &[&str]); 2] = [
    (Owner::Source, &["source", "src", "shot", "s"]),
    (Owner::Receiver, &["receiver", "rec", "rcv", "station", "geophone", "group", "r", "g"]),
];

/// Whose positions a table holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner {
    Source,
    Receiver,
}

/// What one heading stands for.
pub(crate) struct Meaning<'a> {
    pub name: &'a str,
    pub unit: Option<&'a str>,
    owner: Option<Owner>,
    is_stand_in: bool,
}

fn looked_up<'a>(name: &str, lists: &[(&'a str, &[&str])]) -> Option<&'a str> {
    lists.iter().find(|(own, others)| *own == name || others.contains(&name)).map(|list| list.0)
}

impl<'a> Meaning<'a> {
    pub fn of(column: &'a Column) -> Self {
        let whole = &*column.name;
        let unit = column.unit.as_deref();
        let mut splits =
            whole.match_indices('_').map(|(at, _)| (&whole[..at], whole[at + 1..].trim_start_matches("in_")));
        let bare = |name| Self { name, unit, owner: None, is_stand_in: false };
        match (Self::known(whole), splits.find(|(_, unit)| is_unit(unit))) {
            (Some(known), _) => Self { unit, ..known },
            (None, Some((name, unit))) => Self { unit: Some(unit), ..Self::known(name).unwrap_or(bare(name)) },
            (None, None) => bare(whole),
        }
    }

    fn known(name: &'a str) -> Option<Self> {
        let with = |name, owner, is_stand_in| Self { name, unit: None, owner, is_stand_in };
        let suffixes = ["coordinate", "coord", "position", "pos", "location", "loc"];
        let short = suffixes
            .iter()
            .find_map(|suffix| name.strip_suffix(suffix).or(name.strip_prefix(suffix)).filter(|rest| !rest.is_empty()));
        let spellings = [name, short.unwrap_or(name).trim_matches('_')];
        let plain = spellings.iter().find_map(|name| looked_up(name, &SYNONYMS)).map(|own| with(own, None, false));
        let owned = || {
            let marks = OWNERS.iter().flat_map(|&(owner, marks)| marks.iter().map(move |mark| (owner, mark)));
            let rests = marks.flat_map(|(owner, mark)| {
                spellings.map(|name| (owner, name.strip_prefix(mark).or(name.strip_suffix(mark))))
            });
            let mut meant =
                rests.filter_map(|(owner, rest)| Some((owner, looked_up(rest?.trim_matches('_'), &SYNONYMS)?)));
            meant
                .find(|(_, own)| ["x", "y", "z", "elevation", "type", "fx", "fy", "fz", "amplitude"].contains(own))
                .map(|(owner, own)| with(own, Some(owner), false))
        };
        plain.or_else(|| looked_up(name, &STAND_INS).map(|own| with(own, None, true))).or_else(owned)
    }

    pub fn is_coordinate(&self) -> bool {
        ["x", "y", "z", "elevation"].contains(&self.name)
    }

    /// Also `shot_id` or `station_name`.
    fn is_label(&self) -> bool {
        self.name.split('_').all(|word| LABELS.contains(&word)) || LABELS.contains(&self.name)
    }

    /// Of two columns that give the same, the one of the lower rank is used.
    fn rank(&self, owner: Option<Owner>) -> u8 {
        match () {
            () if owner.is_some() && self.owner.is_some() && self.owner != owner => 2,
            () => u8::from(self.is_stand_in),
        }
    }
}

/// Whether a line is the header of a table of points.
pub(crate) fn names_coordinates(header: &[Column]) -> bool {
    header.iter().filter(|column| Meaning::of(column).is_coordinate()).count() >= 2
}

/// A column that is read.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub name: &'static str,
    pub number: usize,
    /// From its unit to SI, if it has one.
    pub factor: Option<f64>,
}

impl Found {
    /// Its number in a row, in SI units. `None` if the field is empty.
    pub fn value(&self, table: &Table, row: usize) -> Result<Option<f64>, String> {
        let own = table.number(row, self.number).map_err(|problem| problem.to_string())?;
        Ok(own.map(|value| value * self.factor.unwrap_or(1.0)))
    }
}

/// The columns of a table with a header.
pub(crate) struct Columns {
    pub found: Vec<Found>,
    /// Those that hold data, and are not used: the number, and why.
    pub unused: Vec<(usize, String)>,
}

impl Columns {
    /// Finds the `wanted` ones.
    pub fn new(
        table: &Table,
        header: &[Column],
        wanted: &[(&'static str, Measure)],
        owner: Option<Owner>,
    ) -> Result<Self, String> {
        let meanings: Vec<_> = header.iter().map(Meaning::of).collect();
        let names: Vec<_> = wanted.iter().map(|own| own.0).collect();
        let mut found = Vec::new();
        let mut unused = Vec::new();
        for (number, (meaning, column)) in meanings.iter().zip(header).enumerate() {
            let mut rivals = meanings
                .iter()
                .zip(header)
                .enumerate()
                .filter(|(k, (other, _))| *k != number && other.name == meaning.name)
                .map(|rival| rival.1);
            let Some(&(name, measure)) = wanted.iter().find(|own| own.0 == meaning.name) else {
                let is_filled = (0..table.rows()).any(|row| !table.text(row, number).is_empty());
                // A column without a heading may number the rows, but other numbers there are data.
                let is_data =
                    column.name.is_empty() && !table.is_index(number) && table.rows() > 1 && is_numeric(table, number);
                if is_filled && (is_data || !meaning.is_label()) {
                    let name = if is_data { format!("number {}", number + 1) } else { format!("{:?}", column.name) };
                    unused.push((
                        number,
                        format!("the column {name} is unknown here; {}", suggestion(meaning.name, &names)),
                    ));
                }
                continue;
            };
            if let Some((_, surer)) = rivals.clone().find(|(other, _)| other.rank(owner) < meaning.rank(owner)) {
                unused.push((
                    number,
                    format!("the column {:?} is one too many, as {:?} gives {name}", column.name, surer.name),
                ));
            } else if rivals.any(|(other, _)| other.rank(owner) == meaning.rank(owner)) {
                return Err(format!("two columns give {name}"));
            } else {
                let factor = meaning.unit.map(|unit| measure.factor(unit)).transpose();
                found.push(Found {
                    name,
                    number,
                    factor: factor.map_err(|problem| format!("the column {:?}: {problem}", column.name))?,
                });
            }
        }
        Ok(Self { found, unused })
    }

    /// Finds the `wanted` ones in a table of points, which must give all the `axes`. An elevation may stand for z. A column
    /// of numbers that is not used is refused if its meaning `matters`, and is otherwise a doubt.
    pub fn of_points(
        (table, header): (&Table, &[Column]),
        axes: &[&str],
        wanted: &[(&'static str, Measure)],
        owner: Option<Owner>,
        matters: impl Fn(&Meaning<'_>) -> bool,
        doubts: &mut Vec<String>,
    ) -> Result<Self, String> {
        let columns = Self::new(table, header, wanted, owner)?;
        let has = |name: &str| columns.get(name).is_some() || (name == "z" && columns.get("elevation").is_some());
        if let Some(&axis) = axes.iter().find(|axis| !has(axis)) {
            let name = if axis == "z" { "z, depth or elevation" } else { axis };
            return Err(format!("its header has no column {name}; a {}D model needs {axes:?}", axes.len()));
        }
        check_widths(table, header)?;
        for (number, why) in &columns.unused {
            if is_numeric(table, *number) && matters(&Meaning::of(&header[*number])) {
                return Err(why.clone());
            }
            doubts.push(format!("{why}. It is not used"));
        }
        Ok(columns)
    }

    pub fn get(&self, name: &str) -> Option<Found> {
        self.found.iter().copied().find(|found| found.name == name)
    }
}

pub(crate) fn is_numeric(table: &Table, column: usize) -> bool {
    (0..table.rows()).any(|row| matches!(table.number(row, column), Ok(Some(_))))
}

/// Refuses rows that are wider than the header.
pub(crate) fn check_widths(table: &Table, header: &[Column]) -> Result<(), String> {
    match (0..table.rows()).find(|&row| table.width(row) > header.len()) {
        Some(row) => Err(format!(
            "line {} has {} fields, but the header has {}; decimal commas need semicolons or tabs between the fields",
            table.line(row),
            table.width(row),
            header.len()
        )),
        None => Ok(()),
    }
}

/// The doubts about a table's lines that are not rows.
pub(crate) fn doubts(table: &Table) -> Vec<String> {
    let settings = table.doubtful_titles().map(|(line, text)| format!("line {line} is not used: {text:?}"));
    table.warnings().iter().cloned().chain(settings).collect()
}

/// The factor to SI that a title or a comment states for the columns of a `measure` that name no unit. A unit that is only
/// mentioned is a doubt. `names` are as in [`Measure::stated`].
pub(crate) fn remarked_unit(table: &Table, measure: Measure, names: &[&str], doubts: &mut Vec<String>) -> Option<f64> {
    let mut stated = table.remarks().filter_map(|(line, text)| Some((line, text, measure.stated(text, names)?)));
    let found = stated.next().filter(|first| stated.all(|other| other.2 == first.2));
    if let Some((line, text, _)) = found.filter(|found| found.2 != 1.0) {
        let name = format!("{measure:?}").to_lowercase();
        doubts.push(format!("each {name} without a unit is converted as line {line} says: {text:?}"));
    }
    let others = table.remarks().filter(|(_, text)| found.is_none() || measure.stated(text, names).is_none());
    doubts.extend(others.filter_map(|(line, text)| {
        let unit = measure.mentioned(text)?;
        Some(format!(
            "line {line} speaks of {unit}, which is not used; put the unit in a heading, as in \"name ({unit})\""
        ))
    }));
    found.map(|found| found.2)
}

/// Gives the `found` columns that name no unit that of the table's remarks. `measure` gives a column's, unless the job has
/// its unit.
pub(crate) fn take_remarked_units(
    table: &Table,
    found: &mut [Found],
    measure: impl Fn(&str) -> Option<Measure>,
    names: &[&str],
    doubts: &mut Vec<String>,
) {
    for column in found.iter_mut().filter(|column| column.factor.is_none()) {
        column.factor = measure(column.name).and_then(|measure| remarked_unit(table, measure, names, doubts));
    }
}

/// For a table without a header, whose columns are taken as `names`: checks any line that looks like one. It is refused
/// if it says anything else of them, and is otherwise a doubt.
pub(crate) fn check_heading(table: &Table, names: &[&str], measure: Measure) -> Result<Option<String>, String> {
    let Some((line, heading)) = table.heading() else { return Ok(None) };
    let written: Vec<&str> = heading.iter().map(|column| &*column.name).collect();
    let contradicts = |(column, name): (&Column, &&str)| {
        let meaning = Meaning::of(column);
        let is_angle = ["lon", "lat", "long", "longitude", "latitude"].contains(&meaning.name);
        is_angle
            || (meaning.is_coordinate() && meaning.name != *name)
            || meaning.unit.is_some_and(|unit| measure.factor(unit) != Ok(1.0))
    };
    let problem = format!("the heading {written:?} on line {line} is not understood");
    if heading.iter().zip(names).any(contradicts) {
        return Err(format!("{problem}; name the columns {names:?}"));
    }
    Ok(Some(format!("{problem}, and the columns are taken as {names:?}")))
}
