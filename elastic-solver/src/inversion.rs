//! Derivatives of receiver displacements with respect to the model, by the adjoint method.
//!
//! With `A u = b` and `d = R u`, a change in the model changes the data by `R A^-1 (db - dA u) + dR u`. The matrix is
//! symmetric, so the adjoint field `A^-1 R' conj(r)` comes from the forward set-up. `b` and `R` depend on the model only
//! for explosions, and beside a contact.

use elastic_operator::{
    Cell, Medium, Rock, Scheme, apply_derivative, apply_rock_derivative, correlate, correlate_rock,
};
use mac_grid::{Index, Location, Z};
use rayon::prelude::*;
use stencil_core::{C64, Vector};

use crate::error::require;
use crate::mesh::Mesh;
use crate::{Error, Model, Solver, Source, Statistics};

/// One number for each of a model's [parameters](Model::parameters) in each of its cells, in C order: a gradient, or a
/// change in the model.
///
/// Fluid cells stay fluid and isotropic, so their `vs` has no effect and a zero gradient; so has all in the air. A model
/// of stiffnesses has zeros for `vp` and `vs`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// For the P speed.
    pub vp: Vec<f64>,
    /// For the S speed.
    pub vs: Vec<f64>,
    /// For the density.
    pub rho: Vec<f64>,
    anisotropy: Vec<(String, Vec<f64>)>,
}

impl Parameters {
    /// From the three arrays.
    pub fn new(vp: Vec<f64>, vs: Vec<f64>, rho: Vec<f64>) -> Self {
        Self { vp, vs, rho, anisotropy: Vec::new() }
    }

    /// Sets the array of any parameter, such as `"epsilon"` or `"c13"`. In a change, those left out are zero.
    #[must_use]
    pub fn with(mut self, name: &str, values: Vec<f64>) -> Self {
        self.anisotropy.retain(|known| known.0 != name);
        match name {
            "vp" => self.vp = values,
            "vs" => self.vs = values,
            "rho" => self.rho = values,
            _ => self.anisotropy.push((name.to_owned(), values)),
        }
        self
    }

    /// The array of any parameter, if it has one.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.all().find(|known| known.0 == name).map(|known| known.1)
    }

    /// Each array, with its name.
    pub fn all(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let others = self.anisotropy.iter().map(|(name, values)| (&**name, &values[..]));
        [("vp", &self.vp[..]), ("vs", &self.vs), ("rho", &self.rho)].into_iter().chain(others)
    }

    /// As a change in each of a model's parameters.
    fn as_change(&self, model: &Model) -> Result<Vec<Option<&[f64]>>, Error> {
        let names: Vec<&str> = model.parameters().iter().map(|parameter| parameter.0).collect();
        for (name, values) in self.all() {
            let subject = format!("change in {name}");
            model.check(&subject, values, f64::is_finite, "it must be finite")?;
            let known = names.contains(&name) || values.iter().all(|&value| value == 0.0);
            require!(known, subject, "the model's parameters are {names:?}");
        }
        Ok(names.iter().map(|name| self.get(name)).collect())
    }
}

/// One value for each cell of a mesh: a change, or a derivative. Isotropic cells take a third of the memory.
enum ByCell {
    Isotropic(Vec<Cell>),
    Anisotropic(Vec<Rock>),
}

impl ByCell {
    fn new(mesh: &Mesh, value: impl Fn(Index) -> Rock + Sync) -> Self {
        let rocks = (0..mesh.grid.cell_count()).into_par_iter().map(|place| value(mesh.grid.cell_at(place)));
        if mesh.is_isotropic() {
            Self::Isotropic(rocks.map(|rock| rock.vertical()).collect())
        } else {
            Self::Anisotropic(rocks.collect())
        }
    }

    fn apply(&self, out: &mut Vector<f64>, medium: &Medium, free_surface: bool, field: &Vector<f64>) {
        match self {
            Self::Isotropic(cells) => apply_derivative(out, medium, free_surface, cells, field),
            Self::Anisotropic(rocks) => apply_rock_derivative(out, medium, free_surface, rocks, field),
        }
    }

    fn correlate(&mut self, medium: &Medium, free_surface: bool, tests: &[Vector<f64>], trials: &[Vector<f64>]) {
        match self {
            Self::Isotropic(cells) => correlate(cells, medium, free_surface, tests, trials),
            Self::Anisotropic(rocks) => correlate_rock(rocks, medium, free_surface, tests, trials),
        }
    }

    fn derivative(&self, place: usize) -> Rock {
        match self {
            Self::Anisotropic(rocks) => rocks[place],
            Self::Isotropic(cells) => {
                // The transpose of `Rock::vertical`.
                let (Cell { shear, bulk, inertia }, mut rock) = (cells[place], Rock::default());
                (rock.shear[1], rock.normal[Z], rock.inertia) = (shear - bulk, bulk, inertia);
                rock
            }
        }
    }
}

/// A misfit and its gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Misfit {
    /// `sum |predicted - observed|^2 / 2`, in square metres.
    pub value: f64,
    /// Its derivatives, in SI units.
    pub gradient: Parameters,
    /// The forward and the adjoint solve of each source.
    pub solves: Vec<[Statistics; 2]>,
}

/// Data are complex displacements by source, receiver and component. Sources are handled a block at a time, so memory
/// does not grow with their number. Every method fails if the sizes do not match, a point is outside the model, the
/// scheme is not [`Stress`](crate::Scheme::Stress), or a solve does not converge.
impl Solver {
    /// The least-squares misfit of `observed`, and its gradient. It takes two solves a source.
    pub fn misfit(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        observed: &[C64],
    ) -> Result<Misfit, Error> {
        self.back_project(sources, receivers, ("observed", observed), |predicted, observed| predicted - observed)
    }

    /// The first-order change in the data for a `change` in the model.
    pub fn jacobian(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        change: &Parameters,
    ) -> Result<Vec<C64>, Error> {
        let (mesh, free_surface) = (self.mesh.clone(), self.differentiable(sources)?);
        let (fields, receivers, medium) = (change.as_change(&mesh.model)?, mesh.receivers(receivers)?, mesh.medium()?);
        let of_cell =
            |n: Index| mesh.rock_change(n, |parameter, place| fields[parameter].map_or(0.0, |field| field[place]));
        let (cells, mut data) = (ByCell::new(&mesh, of_cell), Vec::new());
        for sources in sources.chunks(self.plan.block) {
            let (mut loads, start) = (Vec::new(), data.len());
            for (source, attempt) in sources.iter().zip(self.solve_sources(sources)?) {
                let (field, mut load) = (attempt.converged()?.values, Vector::zeros(mesh.grid.layout().size()));
                cells.apply(&mut load, &medium, free_surface, &field);
                mesh.source(source)?.inject_change(&mut load, -C64::ONE, &of_cell);
                data.extend(receivers.iter().map(|probe| probe.read_change(&field, &of_cell)));
                loads.push(load);
            }
            let mut data = data[start..].iter_mut();
            for attempt in self.solve_loads(&loads)? {
                let scattered = attempt.converged()?.values;
                receivers.iter().zip(&mut data).for_each(|(probe, datum)| *datum -= probe.read(&scattered));
            }
        }
        Ok(data)
    }

    /// The adjoint of [`Solver::jacobian`], in the sense that `Re <J m, data> = <m, J* data>`.
    pub fn jacobian_adjoint(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        data: &[C64],
    ) -> Result<Parameters, Error> {
        Ok(self.back_project(sources, receivers, ("data", data), |_, datum| datum)?.gradient)
    }

    /// Checks the scheme and the sources, and says whether the surface is free.
    fn differentiable(&self, sources: &[Source]) -> Result<bool, Error> {
        self.mesh.check_sources(sources)?;
        match self.mesh.scheme {
            Scheme::Stress { free_surface } => Ok(free_surface),
            _ => Err(Error::input("scheme", "derivatives need scheme = \"stress\"")),
        }
    }

    /// Applies the adjoint Jacobian to `residual(predicted, datum)`.
    fn back_project(
        &mut self,
        sources: &[Source],
        receivers: &[impl AsRef<[f64]>],
        (name, data): (&str, &[C64]),
        residual: fn(C64, C64) -> C64,
    ) -> Result<Misfit, Error> {
        let (mesh, free_surface) = (self.mesh.clone(), self.differentiable(sources)?);
        let receivers = mesh.receivers(receivers)?;
        let expected = sources.len() * receivers.len();
        require!(
            data.len() == expected,
            name,
            "has {} values, not sources x receivers x components = {expected}",
            data.len()
        );
        require!(data.iter().all(|datum| datum.is_finite()), name, "holds a NaN or an infinity");
        let (medium, mut sums) = (mesh.medium()?, ByCell::new(&mesh, |_| Rock::default()));
        let (parameters, zeros) = (mesh.model.parameters(), || vec![0.0; mesh.model.vp().len()]);
        let mut gradient = vec![zeros(); parameters.len()];
        let mut add = |n: Index, derivative: Rock| {
            mesh.hand_down(n, derivative, parameters.len(), |parameter, place, part| {
                gradient[parameter][place] += part.re
            });
        };
        let (mut value, mut solves, mut data) = (0.0, Vec::new(), data.iter());
        for sources in sources.chunks(self.plan.block) {
            let (mut forward, mut adjoint, mut loads, mut first) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
            for attempt in self.solve_sources(sources)? {
                let (field, mut load) = (attempt.converged()?, Vector::zeros(mesh.grid.layout().size()));
                for (probe, &datum) in receivers.iter().zip(&mut data) {
                    let residual = residual(probe.read(&field.values), datum);
                    value += residual.norm_sqr() / 2.0;
                    probe.inject(&mut load, residual.conj());
                    probe.gradient(&field.values, residual.conj(), &mut add);
                }
                first.push(field.statistics);
                forward.push(field.values);
                loads.push(load);
            }
            for ((attempt, first), source) in self.solve_loads(&loads)?.into_iter().zip(first).zip(sources) {
                let field = attempt.converged()?;
                mesh.source(source)?.gradient(&field.values, C64::ONE, &mut add);
                solves.push([first, field.statistics]);
                adjoint.push(field.values);
            }
            sums.correlate(&medium, free_surface, &adjoint, &forward);
        }
        mesh.grid
            .points(Location::CELL)
            .enumerate()
            .for_each(|(place, n)| add(n, sums.derivative(place).map(|member| -member)));
        let named = parameters.iter().zip(gradient);
        let gradient = named
            .fold(Parameters::new(zeros(), zeros(), Vec::new()), |all, ((name, _), values)| all.with(name, values));
        Ok(Misfit { value, gradient, solves })
    }
}
