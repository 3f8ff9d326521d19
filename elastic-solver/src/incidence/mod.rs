//! Plane waves that rise into a model, whose last columns go on for ever.
//!
//! The unknown is the total field inside a window `W`, which is the model with a small margin, and outside it only what the
//! model scatters. The absorbers then take no wave that comes in. With `A` the operator, the load is built in three steps.
//!
//! 1. Under the model, the rising wave `u` enters through the load `g = A W_z u - W_z A u`.
//! 2. The column beyond each corner is solved for `g`. Their blend `v` is the whole field if the ground is level layers, and
//!    what is left to solve for has the load `W (g - A v)`. In all that is `W (g - A v) + A W v`.
//! 3. In 3D, a side whose ground changes along it is solved for that rest too. Its field `s` adds `A W_x s - W_x A s`.

mod frame;
mod outcrop;
mod strip;
mod wave;

use elastic_operator::{LIFT, Rock, pressure_law};
use mac_grid::{Location, X, Y, Z};
use stencil_core::{C64, KrylovVector, LinearOperator};

use self::frame::{Frame, Line, first_rows};
use self::strip::{Beyond, Ground, Profile, Strip, bottom_row};
use self::wave::Mode;
pub use self::wave::{PlaneWave, Polarisation};
use crate::checks::require;
use crate::mesh::Mesh;
use crate::stack::{Field, resampling};
use crate::{Error, Top, Waves};

/// Damping may make a wave at most this many nepers larger or smaller at the model's bottom than at its position.
const MOST_NEPERS: f64 = 100.0;

/// A plane wave under one mesh.
#[derive(Clone)]
pub(crate) struct Incident {
    mode: Mode,
    /// The pressure unknown that goes with its motion.
    pressure: C64,
    /// At the model's bottom, under its corner.
    amplitude: C64,
}

impl Incident {
    pub fn times(self, factor: C64) -> Self {
        Self { amplitude: self.amplitude * factor, ..self }
    }
}

impl Mesh {
    /// For a wave that has no phase at `position`.
    pub fn incident(&self, wave: &PlaneWave, position: &[f64]) -> Result<Incident, Error> {
        require!(self.setting.has_interfaces(), "scheme", "a plane wave needs scheme = \"stress\"");
        let model = &self.setting.model;
        let grid = model.grid();
        // The grid's own rock there, which may be an average of the model's.
        let last = &self.blocks[self.blocks.len() - 1];
        let cell = grid.cells.cell_at(model.bedrock(wave)?);
        let over = |axis: usize| (cell[axis] as f64 + 0.5) * grid.spacing[axis] / last.geometry.spacing[axis];
        let [x, y] = [X, Y].map(|axis| last.geometry.inside(axis).start + over(axis) as isize);
        let n = [x, y, last.geometry.inside(Z).end];
        let is_borne = wave.polarisation == Polarisation::P || !last.is_fluid(n);
        require!(is_borne, "plane_wave", "the solid at the model's bottom is thinner than a cell; deepen the model");
        let mode = wave.in_rock(&last.mean_rock(n));

        let start = grid.expand("position", position)?;
        let way = |axis: usize| grid.origin[axis] + if axis == Z { grid.length(Z) } else { 0.0 } - start[axis];
        let exponent: C64 = grid.cells.axes().iter().map(|&axis| -C64::I * mode.wavenumber[axis] * way(axis)).sum();
        let advice = "damping would change the wave beyond all measure on its way; give a position near the model";
        require!(exponent.re.abs() < MOST_NEPERS, "position", "{position:?} is too far off: {advice}");
        let pressure = pressure_of(&mode, &last.rock(n), grid.cells.axes()) * last.units.length;
        Ok(Incident { mode, pressure, amplitude: exponent.exp() })
    }
}

/// See [`pressure_law`].
fn pressure_of(mode: &Mode, rock: &Rock, axes: &[usize]) -> C64 {
    let (modulus, shares) = pressure_law(rock, axes.len());
    let share = |axis: usize| if axis == Z { C64::ONE } else { shares[axis] };
    C64::I * modulus * axes.iter().map(|&axis| share(axis) * mode.wavenumber[axis] * mode.motion[axis]).sum::<C64>()
}

/// The right-hand side of a plane wave, for a mesh with this `operator`.
pub(crate) fn load(mesh: &Mesh, operator: &dyn LinearOperator<f64, Field>, wave: &Incident) -> Result<Field, Error> {
    let frame = Frame {
        stack: &mesh.held,
        operator,
        lines: mesh.blocks.iter().map(|block| [X, Y].map(|axis| Line::of(block, axis))).collect(),
        first_rows: first_rows(mesh),
        bottom: bottom_row(mesh),
    };
    let mut incidence = Incidence { mesh, wave, corners: Vec::new() };
    let corners = [[false, false], [false, true], [true, false], [true, true]].map(|corner| corner.map(Some));
    incidence.corners = incidence.profiles(&corners)?.into_iter().flatten().collect();

    let mut blend = incidence.blend(&frame, [None; 2]);
    let mut load = incidence.rest(&frame, &mut blend);
    frame.cut(&mut blend, &[X, Y]);
    load.update(1.0, 1.0, &frame.apply(&mut blend));
    drop(blend);
    for axis in [X, Y].into_iter().filter(|_| mesh.setting.dimension() == 3) {
        let sides = incidence.profiles(&[false, true].map(|high| [X, Y].map(|own| (own == axis).then_some(high))))?;
        if sides.iter().any(Option::is_some) {
            load.update(1.0, 1.0, &frame.commutator(incidence.beside(&frame, axis, &sides), axis));
        }
    }
    Ok(load)
}

/// A plane wave, with what is known of its field.
struct Incidence<'a> {
    mesh: &'a Mesh,
    wave: &'a Incident,
    /// Beyond the low and the high side along x, and within each along y.
    corners: Vec<Profile>,
}

impl Incidence<'_> {
    fn location(&self, array: usize) -> Location {
        self.mesh.top().location(array)
    }

    fn is_displacement(&self, array: usize) -> bool {
        array < self.mesh.setting.model.axes().len()
    }

    /// That of each strip: the whole field at a corner, and the rest at a side. A uniform side has no rest.
    fn profiles(&self, strips: &[Beyond]) -> Result<Vec<Option<Profile>>, Error> {
        let [kx, ky, _] = self.wave.mode.wavenumber;
        let mut solved: Vec<(Ground, Option<Profile>)> = Vec::new();
        for &beyond in strips {
            let ground = Ground::new(self.mesh, beyond);
            let along = beyond.iter().position(Option::is_none);
            let profile = match solved.iter().find(|known| known.0 == ground) {
                Some(known) => known.1.clone(),
                None if along.is_some_and(|axis| ground.is_uniform(self.mesh, axis)) => None,
                None => {
                    let strip = Strip::new(self.mesh, beyond, &ground)?;
                    let frame = strip.frame(self.mesh);
                    let load = match along {
                        Some(_) => self.rest(&frame, &mut self.blend(&frame, beyond)),
                        None => self.rising(&frame),
                    };
                    Some(strip.solve(&load, [kx, ky])?)
                }
            };
            solved.push((ground, profile));
        }
        Ok(solved.into_iter().map(|own| own.1).collect())
    }

    /// `W (g - A v)`, for the corners' `blend`.
    ///
    /// The corners have longer absorbers than the grid, so `A v` is not zero where the grid's end. That part stays in the load,
    /// and level layers then reflect nothing there at any angle.
    fn rest(&self, frame: &Frame<'_>, blend: &mut Field) -> Field {
        let mut load = self.rising(frame);
        let mut image = frame.apply(blend);
        frame.clear_ends(&mut image, self.mesh.setting.top == Top::Absorbing);
        load.update(1.0, -1.0, &image);
        frame.cut(&mut load, &[X, Y]);
        load
    }

    /// `g`. The rising wave is needed only around the window's bottom, where the rock is its own.
    fn rising(&self, frame: &Frame<'_>) -> Field {
        let Incident { mode: Mode { wavenumber: k, motion }, pressure, amplitude } = *self.wave;
        let last = frame.lines.len() - 1;
        let top = &self.mesh.top().geometry;
        let last_height = top.height([top.corner[X], 0, top.inside(Z).end - 1]);
        let points = [false, true].map(|on_nodes| frame.lines[last].each_ref().map(|line| line.points(on_nodes)));
        let mut field = frame.zeros();
        frame.visit(&mut field, &mut |mut pencil| {
            if pencil.block < last {
                return;
            }
            let location = self.location(pencil.array);
            let [(x, dx), (y, dy)] =
                [X, Y].map(|axis| points[usize::from(location.on_nodes(axis))][axis][pencil.column[axis]]);
            let depths = self.depths(frame, location, pencil.column);
            let size = self.mesh.setting.model.axes().get(pencil.array).map(|&axis| motion[axis]);
            pencil.add(|row| {
                let Some(&(z, dz)) = usize::try_from(row - frame.bottom).ok().and_then(|row| depths.get(row)) else {
                    return C64::ZERO;
                };
                // SH waves are lifted along the rows alone, and in a PML as in the last row before it.
                let vertical = if self.mesh.stack.waves == Waves::Sh {
                    -(k[X] * last_height).powi(2)
                } else {
                    (k[Z] * dz).powi(2)
                };
                let lift = 1.0 - LIFT * ((k[X] * dx).powi(2) + (k[Y] * dy).powi(2) + vertical);
                amplitude
                    * size.map_or(pressure, |size| size / lift)
                    * (-C64::I * (k[X] * x + k[Y] * y + k[Z] * z)).exp()
            });
        });
        frame.commutator(field, Z)
    }

    /// Those of a location's points in a column of the bottom absorber, from the model's bottom, with the heights there.
    fn depths(&self, frame: &Frame<'_>, location: Location, column: [usize; 2]) -> Vec<(C64, C64)> {
        let blocks = &self.mesh.blocks;
        let last = &blocks[blocks.len() - 1];
        // The columns of a strip are the top block's.
        let own = &blocks[frame.lines.len() - 1].geometry;
        let lines = &frame.lines[frame.lines.len() - 1];
        let cells = location.cells_around([column[X] as isize, column[Y] as isize, 0]).map(|n| {
            [X, Y].map(|axis| {
                lines[axis].columns[(n[axis].max(0) as usize).min(lines[axis].columns.len() - 1)] - own.corner[axis]
            })
        });
        let mean =
            |value: &dyn Fn([isize; 2]) -> f64| cells.clone().map(value).sum::<f64>() / location.cell_count() as f64;
        let rows = &own.rows;
        let top = mean(&|column| rows.depth(rows.count as f64, rows.in_column(column)))
            - self.mesh.setting.model.grid().length(Z);
        let stretch = |row: usize| {
            if rows.level { 1.0 } else { mean(&|column| rows.stretch(column, (rows.count + row) as isize)) }
        };
        let widths = &last.geometry.widths[Z][last.geometry.inside(Z).end as usize..];
        let heights: Vec<C64> =
            widths.iter().enumerate().map(|(row, own)| own * last.units.length * stretch(row)).collect();
        crate::stack::points(&heights, location.on_nodes(Z)).into_iter().map(|(z, height)| (top + z, height)).collect()
    }

    /// The factor on a strip's profile at each point of an array along a line: its phase, and its lift in cells of another width.
    fn phases(&self, line: &Line, axis: usize, array: usize) -> Vec<C64> {
        let k = self.wave.mode.wavenumber[axis];
        let lift = |width: C64| 1.0 - f64::from(self.is_displacement(array)) * LIFT * (k * width).powi(2);
        let own = lift(self.mesh.top().geometry.spacing[axis].into());
        let points = line.points(self.location(array).on_nodes(axis));
        points.into_iter().map(|(x, width)| (-C64::I * k * x).exp() * own / lift(width)).collect()
    }

    /// `v`, in a frame that lies `beyond` some sides. It goes from corner to corner in straight lines.
    fn blend(&self, frame: &Frame<'_>, beyond: Beyond) -> Field {
        let shares = |line: &Line, axis: usize, array: usize| -> Vec<[C64; 2]> {
            let length = self.mesh.setting.model.grid().length(axis);
            let points = line.points(self.location(array).on_nodes(axis));
            let high = points.into_iter().map(|(x, _)| beyond[axis].map_or((x.re / length).clamp(0.0, 1.0), f64::from));
            high.zip(self.phases(line, axis, array)).map(|(high, phase)| [phase * (1.0 - high), phase * high]).collect()
        };
        let arrays = 0..self.corners[0].len();
        let of_block = |lines: &[Line; 2]| {
            arrays.clone().map(|array| [X, Y].map(|axis| shares(&lines[axis], axis, array))).collect()
        };
        let shares: Vec<Vec<_>> = frame.lines.iter().map(of_block).collect();
        let mut field = frame.zeros();
        frame.visit(&mut field, &mut |mut pencil| {
            let [x, y] = [X, Y].map(|axis| shares[pencil.block][pencil.array][axis][pencil.column[axis]]);
            let corners = [0, 1, 2, 3].map(|k| (x[k / 2] * y[k % 2], &self.corners[k][pencil.array][0]));
            pencil.add(|row| corners.iter().map(|(share, profile)| share * profile[row as usize]).sum());
        });
        field
    }

    /// `s`, for the low and the high side along an axis. Each fills its half of the frame.
    fn beside(&self, frame: &Frame<'_>, axis: usize, sides: &[Option<Profile>]) -> Field {
        let along = X + Y - axis;
        let tables = |lines: &[Line; 2], array: usize| {
            let widths = [&lines[along], &frame.lines[0][along]].map(|line| &line.widths[..]);
            let taps = resampling(widths, self.location(array).on_nodes(along), self.is_displacement(array));
            (self.phases(&lines[axis], axis, array), taps)
        };
        let of_block = |lines: &[Line; 2]| (0..self.corners[0].len()).map(|array| tables(lines, array)).collect();
        let tables: Vec<Vec<_>> = frame.lines.iter().map(of_block).collect();
        let mut field = frame.zeros();
        frame.visit(&mut field, &mut |mut pencil| {
            let inside = self.mesh.blocks[pencil.block].geometry.inside(axis);
            let Some(side) = &sides[usize::from(2 * pencil.column[axis] as isize >= inside.start + inside.end)] else {
                return;
            };
            let (phases, taps) = &tables[pencil.block][pencil.array];
            for &(point, weight) in &taps[pencil.column[along]] {
                let factor = weight * phases[pencil.column[axis]];
                let profile = &side[pencil.array][point];
                pencil.add(|row| factor * profile[row as usize]);
            }
        });
        field
    }
}
