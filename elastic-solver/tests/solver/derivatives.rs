//! Taylor remainders, the dot-product identity and reciprocity, with water, Q, contacts, resampling, slopes and anisotropy.

use elastic_solver::{C64, Datum, Grid, Hertz, Method, Model, Parameters, Solver, Source, Stiffnesses};
use test_support::{complex_noise, noise};

use crate::anisotropy::FRACTURED;
use crate::models::{ROCK, WATER, error};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Isotropic,
    Vti,
    Orthorhombic,
}

#[derive(Clone, Copy, PartialEq)]
enum Top {
    /// Water covers half of the model, so the surface is partly solid.
    Coast,
    DippingBed,
    Hill,
    /// A hill of soil on far stiffer rock, which dips. Along x the soil stiffens in steps of every size.
    Basin,
}

/// The parameters of a kind of rock: each one's name, its value in the rock and in water, and its typical change.
fn parameters(kind: Kind, dimension: usize) -> Vec<(&'static str, [f64; 3])> {
    let speeds = ["vp", "vs", "rho"].into_iter().enumerate().map(|(k, name)| (name, [ROCK[k], WATER[k], 100.0]));
    let stiffnesses =
        FRACTURED.into_iter().filter(|(name, _)| dimension == 3 || ["c11", "c13", "c33", "c55"].contains(name));
    match kind {
        Kind::Isotropic => speeds.collect(),
        Kind::Vti => speeds
            .chain([("epsilon", [0.2, 0.0, 0.1]), ("delta", [0.0, 0.0, 0.1]), ("gamma", [0.1, 0.0, 0.1])])
            .collect(),
        Kind::Orthorhombic => {
            let stiffnesses =
                stiffnesses.map(|(name, c)| (name, [1.5e9 * c, if name == "c33" { 2.25e9 } else { 0.0 }, 3e8]));
            speeds.skip(2).chain(stiffnesses).collect()
        }
    }
}

fn check(shape: &[usize], spacing: f64, hertz: f64, points: Option<f64>, kind: Kind, top: Top) {
    let grid = Grid::new(shape, &[spacing]).unwrap();
    let count = shape.iter().product::<usize>();
    let depth = shape[shape.len() - 1];
    let along_x = |column: usize| (column * depth / (count / shape[0])) as f64 / shape[0] as f64;
    // In cells.
    let solid_top = |column: usize| match top {
        Top::Coast => 4.0 * f64::from(along_x(column) < 0.5),
        _ => 1.8 + 1.5 * along_x(column) + 0.1 * (column % (count / shape[0] / depth)) as f64,
    };
    let parameters = parameters(kind, shape.len());
    let below = |cell: usize| (cell % depth) as f64 + 0.5 - solid_top(cell / depth);
    let direction: Vec<Vec<f64>> = (2..)
        .zip(&parameters)
        .map(|(seed, own)| (0..count).map(|cell| own.1[2] * (noise(seed, cell) - 0.5)).collect())
        .collect();
    let model = |step: f64| {
        let field = |k: usize| -> Vec<f64> {
            let (name, [rock, water, _]) = parameters[k];
            let value = |cell: usize| {
                // A contact whose strength rises along x, through the range in which its terms and its weights fade in.
                let harder = if below(cell) > 2.0 && name != "rho" { 1.05 + 0.3 * along_x(cell / depth) } else { 1.0 };
                let harder = match top {
                    Top::Basin if name == "rho" => 1.0,
                    Top::Basin if below(cell) > depth as f64 * (0.2 + 0.2 * along_x(cell / depth)) => 4.0,
                    Top::Basin if along_x(cell / depth) > 0.5 => 1.5,
                    Top::Basin => 1.0,
                    _ => harder,
                };
                let own =
                    if below(cell) < 0.0 { water } else { rock * harder.powi(1 + i32::from(name.starts_with('c'))) };
                if below(cell) < 0.0 && own == 0.0 {
                    own
                } else {
                    own * (1.0 + 0.1 * noise(1, 10 * cell + k)) + step * direction[k][cell]
                }
            };
            (0..count).map(value).collect()
        };
        let model = match kind {
            Kind::Isotropic => Model::from_speeds(grid, field(0), field(1), field(2)),
            Kind::Vti => Model::from_speeds(grid, field(0), field(1), field(2)).unwrap().with_thomsen(
                field(3),
                field(4),
                field(5),
            ),
            Kind::Orthorhombic => {
                let all =
                    (1..parameters.len()).fold(Stiffnesses::default(), |all, k| all.with(parameters[k].0, field(k)));
                Model::from_stiffnesses(grid, all, field(0))
            }
        };
        let curve = (0..count / depth).map(|column| spacing * solid_top(column)).collect();
        let model = match top {
            Top::Coast => model,
            Top::DippingBed => model.unwrap().with_sea_bed(curve),
            Top::Hill | Top::Basin => model.unwrap().with_surface(curve),
        };
        let qs = (0..count).map(|cell| 20.0 + 10.0 * noise(9, cell)).collect();
        model.unwrap().with_damping(0.01).unwrap().with_quality(vec![60.0; count], qs, 5.0).unwrap()
    };
    let solver = |step: f64| {
        let builder = Solver::builder(&model(step), Hertz(hertz)).tolerance(1e-12).method(Method::Direct);
        let builder = builder.sized_for(&model(0.0));
        points.map_or(builder.clone(), |points| builder.points_per_wavelength(points)).build().unwrap()
    };
    let at = |x: f64, datum: Datum, cells: f64| -> Vec<f64> {
        let horizontal: Vec<f64> =
            [x, 0.4].iter().zip(&shape[..shape.len() - 1]).map(|(share, &n)| share * n as f64 * spacing).collect();
        model(0.0).below(datum, &horizontal, cells * spacing).unwrap()
    };
    let force = vec![1.0; shape.len()];
    let sources = [
        Source::explosion(at(0.2, Datum::Surface, 1.0), 30.0),
        Source::explosion(at(0.6, Datum::SeaBed, 1.4), 30.0),
        Source::moment_tensor(
            at(0.7, Datum::SeaBed, 0.1),
            (1..3 * shape.len() - 2).map(|k| 9.0 * k as f64).collect::<Vec<_>>(),
        ),
        Source::force(at(0.45, Datum::SeaBed, 2.3), force.clone()),
    ];
    let receivers = [at(0.9, Datum::SeaBed, 0.0), at(0.4, Datum::SeaBed, 1.6), at(0.35, Datum::Surface, 1.2)];
    let mut origin = solver(0.0);
    let data = origin.forward(&sources, &receivers).unwrap();
    let observed: Vec<C64> = data.iter().enumerate().map(|(k, datum)| datum * complex_noise(5, k)).collect();
    let along = |gradient: &Parameters| -> f64 {
        parameters
            .iter()
            .zip(&direction)
            .flat_map(|(own, d)| gradient.get(own.0).unwrap().iter().zip(d))
            .map(|(g, d)| g * d)
            .sum()
    };

    let swapped = origin.forward(&[Source::force(receivers[0].clone(), force)], &[sources[3].position()]).unwrap();
    assert!(error(&[swapped.iter().sum()], &[data[3 * 3 * shape.len()..][..shape.len()].iter().sum()]) < 1e-9);

    let zeros = Parameters::new(vec![0.0; count], vec![0.0; count], vec![0.0; count]);
    let change = parameters.iter().zip(&direction).fold(zeros, |all, (own, values)| all.with(own.0, values.clone()));
    let tangent = origin.jacobian(&sources, &receivers, &change).unwrap();
    let forward: f64 = tangent.iter().zip(&observed).map(|(t, w)| (t.conj() * w).re).sum();
    let backward = along(&origin.jacobian_adjoint(&sources, &receivers, &observed).unwrap());
    assert!((forward / backward - 1.0).abs() < 1e-8, "{forward} and {backward}");

    let misfit = origin.misfit(&sources, &receivers, &observed).unwrap();
    let [long, short] = [0.002, 0.001].map(|step| {
        let moved = solver(step).forward(&sources, &receivers).unwrap();
        let value: f64 = moved.iter().zip(&observed).map(|(a, b)| (a - b).norm_sqr() / 2.0).sum();
        let square: f64 = (0..data.len()).map(|k| (moved[k] - data[k] - step * tangent[k]).norm_sqr()).sum();
        [value - misfit.value - step * along(&misfit.gradient), square.sqrt()]
    });
    assert!((0..2).all(|k| (long[k] / short[k] - 4.0).abs() < 0.05), "{long:?} and {short:?}");
}

fn check_in_two_dimensions(kind: Kind) {
    for top in [Top::Coast, Top::DippingBed, Top::Hill] {
        check(&[41, 27], 10.0, 9.0, None, kind, top);
        check(&[83, 55], 4.0, 9.0, Some(10.0), kind, top);
    }
    check(&[83, 55], 4.0, 9.0, Some(10.0), kind, Top::Basin);
}

#[test]
fn in_two_dimensions() {
    check_in_two_dimensions(Kind::Isotropic);
}

/// Short waves keep the absorbing layers thin, and the derivatives are exact on any grid.
#[test]
fn in_three_dimensions() {
    check(&[6, 3, 7], 10.0, 22.0, None, Kind::Orthorhombic, Top::DippingBed);
}

#[test]
#[ignore = "long"]
fn in_the_other_kinds_of_ground() {
    check_in_two_dimensions(Kind::Vti);
    check_in_two_dimensions(Kind::Orthorhombic);
    check(&[6, 3, 7], 10.0, 22.0, None, Kind::Isotropic, Top::Coast);
    check(&[4, 2, 7], 14.0, 22.0, Some(4.5), Kind::Vti, Top::Hill);
    check(&[6, 3, 7], 10.0, 22.0, None, Kind::Isotropic, Top::Basin);
}
