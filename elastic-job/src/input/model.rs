//! The `[model]` table.

use elastic_solver::checks::{in_gibibytes, require};
use elastic_solver::{CellArray, Error, Grid, Model, Options, STIFFNESS_NAMES, Stiffnesses, THOMSEN_NAMES, Waves};

use super::curves::Curves;
use super::field::{Defaults, Field};
use super::layers;
use super::section::Section;

const KEYS: [&str; 7] = ["waves", "spacing", "origin", "shape", "axes", "damping", "reference_frequency"];
/// Keys that other codes have for a tilted axis of symmetry.
const TILTS: [&str; 5] = ["tilt", "theta", "phi", "dip", "azimuth"];

fn properties() -> Vec<&'static str> {
    [&["vp", "vs", "rho", "qp", "qs"][..], &THOMSEN_NAMES, &STIFFNESS_NAMES].concat()
}

pub(crate) fn section<'a>(root: &mut Section<'a>) -> Result<Section<'a>, Error> {
    let section = root.section("model", &[&KEYS[..], &properties(), &layers::KEYS, &["sized_for"], &TILTS].concat())?;
    for key in TILTS {
        let problem =
            "tilted axes of symmetry are not supported; the rock must be VTI, or orthorhombic along x, y and z";
        require!(!section.has(key), section.key(key), "{problem}");
    }
    Ok(section)
}

fn fields(section: &mut Section<'_>, defaults: &Defaults, waves: Waves) -> Result<Vec<Field>, Error> {
    let properties = properties();
    let mut fields: Vec<Field> = layers::read(section, &properties, None, false)?
        .into_iter()
        .map(|(key, levels)| Field::of_levels(key, levels))
        .collect();
    for field in &fields {
        require!(
            !section.has(field.key),
            section.key(field.key),
            "is given twice: the layers or the profile have it too"
        );
    }
    let has = |key: &str| section.has(key) || fields.iter().any(|field| field.key == key);
    let by_stiffness = STIFFNESS_NAMES.iter().any(|key| has(key));
    for key in ["vp", "vs"].iter().chain(&THOMSEN_NAMES).filter(|_| by_stiffness) {
        require!(!has(key), section.key(key), "give speeds and Thomsen's parameters, or stiffnesses, not both");
    }
    let advice = "for SH waves give vs, with gamma if the rock is anisotropic, in place of stiffnesses";
    require!(!by_stiffness || waves != Waves::Sh, section.key("waves"), "{advice}");
    let unneeded = if by_stiffness { 2 } else { usize::from(waves == Waves::Sh) };
    let needed = [("vp", "\"vp.npy\""), ("vs", "\"vs.npy\" (or 0 for a fluid)"), ("rho", "2000.0")];
    if let Some((key, example)) = needed.into_iter().skip(unneeded).find(|(key, _)| !has(key)) {
        return Err(section.missing(key, example));
    }
    for key in &properties {
        fields.extend(Field::read(section, key, &properties, defaults)?);
    }
    fields.iter().try_for_each(Field::check_units)?;
    Ok(fields)
}

pub(crate) fn read(mut section: Section<'_>, boundary: &mut Section<'_>, options: &Options) -> Result<Model, Error> {
    let spacing: Vec<f64> = section.list("spacing")?.ok_or_else(|| section.missing("spacing", "10.0"))?;
    let defaults = Defaults {
        shape: section.optional("shape")?,
        axes: section.optional("axes")?,
        memory: options.memory_budget(),
    };
    let waves = section.choice("waves")?.unwrap_or_default();
    let fields = fields(&mut section, &defaults, waves)?;
    let given = defaults.shape.clone().map(|shape| ("model.shape".to_owned(), shape));
    let mut shapes = given.into_iter().chain(fields.iter().filter_map(|field| Some((field.subject(), field.shape()?))));
    let (first, shape) = shapes.next().ok_or_else(|| section.missing("shape", "[400, 200], since no file gives it"))?;
    for (subject, other) in shapes {
        require!(
            other == shape,
            subject,
            "has the shape {other:?}, but {first} has {shape:?}; all must share one grid"
        );
    }
    let mut grid = Grid::new(&shape, &spacing).map_err(|error| error.under("model"))?;
    if let Some(origin) = section.optional::<Vec<f64>>("origin")? {
        grid = grid.with_origin(&origin).map_err(|error| error.under("model"))?;
    }
    let count = grid.cells().cell_count();
    let memory = defaults.memory;
    let bytes = (size_of::<f32>() * fields.len() * count) as f64;
    require!(
        2.0 * bytes < memory,
        first,
        "a model of {shape:?} cells takes {}, and the memory is {}",
        in_gibibytes(bytes),
        in_gibibytes(memory)
    );
    let subjects: Vec<(&str, String)> = fields.iter().map(|field| (field.key, field.subject())).collect();
    let curves = Curves::read(boundary, &grid, defaults.axes.as_deref())?;
    let kept = curves.levels();
    let fields = fields
        .into_iter()
        .map(|field| Ok((field.key, field.filled(&grid, &kept, section.reading)?)))
        .collect::<Result<_, Error>>()?;
    let model = assemble(&mut section, (grid, waves), fields, curves).map_err(|error| match error {
        Error::Input { ref subject, .. } if Curves::KEYS.contains(&&**subject) => error.under("boundary"),
        Error::Input { subject, problem, .. } => {
            let known = subjects.iter().find(|(key, _)| *key == subject).map(|(_, full)| full.clone());
            Error::input(known.unwrap_or_else(|| format!("model.{}", subject.trim_start_matches("model."))), problem)
        }
        other => other,
    })?;
    section.reading.warnings.borrow_mut().extend(looks_transposed(&model).into_iter().chain(model.warnings()));
    Ok(model)
}

fn assemble(
    section: &mut Section<'_>,
    (grid, waves): (Grid, Waves),
    mut fields: Vec<(&str, CellArray)>,
    curves: Curves,
) -> Result<Model, Error> {
    let count = grid.cells().cell_count();
    let mut take = |key: &str| fields.iter_mut().find(|field| field.0 == key).map(|field| std::mem::take(&mut field.1));
    let rho = curves.blank_air(&grid, take("rho").unwrap_or_default());
    let constant = |value: f64| CellArray::repeated(vec![value], count);
    let model = match (take("vp"), take("vs")) {
        (_, Some(vs)) if waves == Waves::Sh => Model::from_shear_speeds(grid, vs, rho)?,
        (Some(vp), Some(vs)) => Model::from_speed_arrays(grid, vp, vs, rho)?,
        _ => {
            let given = STIFFNESS_NAMES.into_iter().filter_map(|name| Some((name, take(name)?)));
            Model::from_stiffness_arrays(
                grid,
                given.fold(Stiffnesses::default(), |all, (name, values)| all.with_array(name, values)),
                rho,
            )?
        }
    };
    let mut model = curves.apply(model)?.with_damping(section.optional("damping")?.unwrap_or(0.0))?;
    let thomsen = THOMSEN_NAMES.map(&mut take);
    if thomsen.iter().any(Option::is_some) {
        let [epsilon, delta, gamma] = thomsen.map(|values| values.unwrap_or_else(|| constant(0.0)));
        model = model.with_thomsen_arrays(epsilon, delta, gamma)?;
    }
    let [qp, qs] = ["qp", "qs"].map(take);
    if qp.is_none() && qs.is_none() {
        require!(!section.has("reference_frequency"), "reference_frequency", "it applies only with qp or qs");
        return Ok(model);
    }
    let reference = section.required("reference_frequency", "10.0, the frequency in Hz at which the speeds hold")?;
    let qp = if waves == Waves::Sh { Some(constant(f64::INFINITY)) } else { qp };
    require!(qp.is_some(), "qp", "is missing; give it with qs, or qp = inf for no loss");
    require!(
        qs.is_some() || model.speed_arrays()[1].iter().all(|vs| vs == 0.0),
        "qs",
        "is missing; give it with qp, or qs = inf for no loss"
    );
    model.with_quality_arrays(qp.unwrap_or_default(), qs.unwrap_or_else(|| constant(f64::INFINITY)), reference)
}

/// The earth varies far more with depth than sideways. A model that does the opposite was probably read wrongly.
fn looks_transposed(model: &Model) -> Option<String> {
    let grid = model.grid();
    let [_, ny, nz] = model.grid().cells().cells();
    let variation = |axis: usize| {
        let stride = [ny * nz, nz, 1][axis];
        let length = grid.cells().cells()[axis];
        let steps = |field: &&CellArray| -> f64 {
            let places = (0..field.len()).step_by(stride * length).flat_map(|line| line..line + stride * (length - 1));
            let places = places.filter(|&place| !model.is_void(place) && !model.is_void(place + stride));
            let steps = places.map(|place| (field.at(place) - field.at(place + stride)).abs());
            steps.filter(|step| step.is_finite()).sum()
        };
        model.speed_arrays()[..2].iter().map(steps).sum::<f64>()
    };
    let ((along_x, along_y), in_depth) = rayon::join(|| (variation(0), variation(1)), || variation(2));
    let (axis, sideways) = [("x", along_x), ("y", along_y)].into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let example = if grid.dimension() == 2 { "zx" } else { "zyx" };
    (sideways > 2.0 * in_depth).then(|| {
        format!(
            "the model looks transposed: it varies far more along {axis} than with depth. If depth is the files' slowest \
             axis, set axes = \"{example}\"; for raw files, check the shape too"
        )
    })
}
