//! The terms on interfaces that lie along the rows: the ground, a sea bed, the sea surface, welded contacts and joints.
//!
//! Inside a layer the scheme is of fourth order. At its ends, the sums over the rows miss the integral of the energy by
//! boundary terms of second order (Euler and Maclaurin). The equations of motion turn those into the displacements and
//! tractions on the interface, so the terms here need only the two cells beside it, however thin the layers are.

mod contact;
mod joint;
pub(super) mod strength;
mod surface;
mod wall;

use mac_grid::{Grid, Index, X, Y, Z, step};
use stencil_core::C64;

use super::form::{Form, Pairing};
use super::material::{Split, is_inner};
use crate::{Medium, Number, Rock, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Vacuum over a solid.
    Ground,
    /// Vacuum over a fluid.
    SeaSurface,
    /// A fluid over a solid.
    SeaBed,
    /// A solid over a fluid: a sea bed upside down.
    Roof,
    /// Two different solids.
    Contact,
    /// The top of a block under one whose columns are half as wide.
    Joint,
    /// Two flat, solid cells, beside a far softer or stiffer one. It may be a contact too.
    Wall,
}

pub(crate) const KINDS: usize = 7;

/// Rows count as flat under this share of the columns' width.
const FLAT: f64 = 0.8;

impl Kind {
    /// Whether it lies between solids, and so is left out [without contacts](Medium::without_contacts).
    pub fn is_welded(self) -> bool {
        matches!(self, Self::Contact | Self::Wall)
    }
}

/// The sides of an interface.
const ABOVE: usize = 0;
const BELOW: usize = 1;

/// What the terms read, around the z face of the interface. `a` is a horizontal component. Differences are undivided.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// `w`
    Deflection,
    /// `d_z w` in the cell above.
    Rise,
    /// `d_a^2 w`
    Bend(usize),
    /// `d_a w`, centred.
    Slope(usize),
    /// `d_a w` on the low (0) or the high (1) face along `a`.
    FaceSlope(usize, usize),
    /// `u_a` on the low or the high face of the cell below.
    Face(usize, usize),
    /// The derivative of `u_a` along the other horizontal axis, centred in the cell below.
    Sideways(usize),
    /// `u_a` at the centre of the cell on one side.
    Shift(usize, usize),
    /// `d_a u_a` in the cell on one side.
    Strain(usize, usize),
    /// `p` in the cell on one side.
    Pressure(usize),
}

impl Reading {
    pub const COUNT: usize = 26;

    #[inline(always)]
    const fn number(self) -> usize {
        match self {
            Self::Deflection => 0,
            Self::Rise => 1,
            Self::Pressure(side) => 2 + side,
            Self::Bend(a) => 4 + a,
            Self::Slope(a) => 6 + a,
            Self::Sideways(a) => 8 + a,
            Self::FaceSlope(a, high) => 10 + 2 * a + high,
            Self::Face(a, high) => 14 + 2 * a + high,
            Self::Shift(a, side) => 18 + 2 * a + side,
            Self::Strain(a, side) => 22 + 2 * a + side,
        }
    }

    fn form(self, grid: Grid) -> Form {
        let z = grid.dimension() - 1;
        let u = |c: usize| Form::unknown(grid, c);
        let on = |side: usize, form: Form| form.moved(z, side as isize - 1);
        match self {
            Self::Deflection => u(z),
            Self::Rise => on(ABOVE, u(z).difference(z)),
            Self::Bend(a) => u(z).difference(a).difference(a),
            Self::Slope(a) => u(z).difference(a).mean(a),
            Self::FaceSlope(a, high) => u(z).difference(a).moved(a, high as isize),
            Self::Face(a, high) => u(a).moved(a, high as isize),
            Self::Sideways(a) => u(a).mean(a).difference(1 - a).mean(1 - a),
            Self::Shift(a, side) => on(side, u(a).mean(a)),
            Self::Strain(a, side) => on(side, u(a).difference(a)),
            Self::Pressure(side) => on(side, u(z + 1)),
        }
    }
}

/// A sum of readings, with their weights.
type Sum<'a, S> = &'a [(Reading, S)];

/// Adds `coefficient left right` to the energy.
trait Energy<S> {
    fn add(&mut self, coefficient: S, left: Sum<'_, S>, right: Sum<'_, S>);
}

impl<S: Number, F: FnMut(Reading, Reading, S)> Energy<S> for F {
    #[inline]
    fn add(&mut self, coefficient: S, left: Sum<'_, S>, right: Sum<'_, S>) {
        for &(first, weight) in left {
            let scaled = coefficient * weight;
            right.iter().for_each(|&(second, weight)| self(first, second, scaled * weight));
        }
    }
}

/// One side of an interface, with the moduli of a plate that is cut from it. Indices are horizontal components.
#[derive(Clone, Copy)]
struct Side<S> {
    split: Split<S>,
    inertia: S,
    height: S,
    /// `c33`
    vertical: S,
    /// `r_a = c_a3 / c33`, so that `d_z w = sigma_zz / c33 - sum_a r_a d_a u_a`.
    poisson: [S; 2],
    /// `c_ab - c_a3 c_b3 / c33`, with `2 c66` more off the diagonal: the bending stiffness.
    plate: [[S; 2]; 2],
    /// `c55` and `c44`.
    shear: [S; 2],
}

impl<S: Number> Side<S> {
    fn new(rock: &Rock<S>, height: C64, dimension: usize) -> Self {
        let vertical = rock.normal[Z];
        let coupling = [rock.coupling[Y], rock.coupling[X]];
        let compliance = vertical.recip();
        let poisson = coupling.map(|coupling| coupling * compliance);
        let level = |a: usize, b: usize| if a == b { rock.normal[a] } else { rock.coupling[Z] + rock.shear[Z] * 2.0 };
        let plate = [0, 1].map(|a| [0, 1].map(|b| level(a, b) - poisson[a] * coupling[b]));
        let split = Split::new(rock, dimension);
        let shear = [rock.shear[Y], rock.shear[X]];
        Self { split, inertia: rock.inertia, height: height.into(), vertical, poisson, plate, shear }
    }
}

/// Along one axis, the width of a column, and those of the one before and the next if there are any.
#[derive(Clone, Copy)]
struct Neighbourhood {
    width: C64,
    beside: [Option<C64>; 2],
}

/// All that the terms at one face depend on.
struct Setting<S> {
    /// The number of horizontal components.
    across: usize,
    sides: [Side<S>; 2],
    slopes: [f64; 2],
    widths: [S; 2],
    /// Zero along an axis on which the column is outermost, which leaves out the terms that would read beyond the grid.
    inverse_widths: [S; 2],
    /// The distances to the centres before and after, over the width; zero where there is none.
    spans: [[S; 2]; 2],
    /// Those of the grid's middle, which no absorbing layer stretches.
    plain_widths: [f64; 2],
    area: S,
    /// How much more of each side's height belongs to the face than its mass is given.
    mass_excess: [S; 2],
}

impl<S: Number> Setting<S> {
    /// `rows` holds the width of each side's row, and its cell's stretch.
    fn new(
        dimension: usize,
        rocks: [Rock<S>; 2],
        rows: [(C64, f64); 2],
        (around, plain_widths): ([Neighbourhood; 2], [f64; 2]),
        slopes: [f64; 2],
    ) -> Self {
        let widths = around.map(|own| own.width);
        let span = |own: &Neighbourhood, side: usize| {
            own.beside[side].map_or(C64::ZERO, |next| (next / own.width + 1.0) / 2.0)
        };
        let inverse = |own: Neighbourhood| if own.beside.contains(&None) { C64::ZERO } else { own.width.recip() };
        Self {
            spans: around.map(|own| [0, 1].map(|side| span(&own, side).into())),
            across: dimension - 1,
            sides: [ABOVE, BELOW].map(|side| Side::new(&rocks[side], rows[side].0 * rows[side].1, dimension)),
            mass_excess: [ABOVE, BELOW].map(|side| ((rows[side].0 - rows[1 - side].0) * rows[side].1 / 4.0).into()),
            slopes,
            plain_widths,
            widths: widths.map(S::from),
            inverse_widths: around.map(|own| inverse(own).into()),
            area: (widths[0] * widths[1]).into(),
        }
    }

    /// The Jacobian of `u_a` and `w` is not spread along `b` as the other terms are, which leaves `mu_a e_a / 12` times this
    /// at a boundary. Along `a`, its own difference does half of the spreading.
    ///
    /// In a flat lid it cancels terms that are far larger than the bending. So it weighs the two faces along `b` as those
    /// do, or the lid would have false resonances in a PML.
    fn unspread(&self, a: usize, b: usize) -> [(Reading, S); 2] {
        let [low, high] = self.spans[b];
        match a == b {
            true => [1.0, 0.0].map(|weight| (Reading::Bend(b), S::real(weight))),
            false => [(Reading::FaceSlope(b, 0), low * -2.0), (Reading::FaceSlope(b, 1), high * 2.0)],
        }
    }

    /// The rows' mass takes the mean inertia over the mean height, which is off where both jump.
    fn uneven_mass(&self, energy: &mut impl Energy<S>) {
        let [above, below] = [ABOVE, BELOW].map(|side| self.sides[side].inertia * self.mass_excess[side]);
        let deflection = [(Reading::Deflection, S::real(1.0))];
        energy.add(-self.area * (above + below), &deflection, &deflection);
    }

    fn energy(&self, kind: Kind, mut emit: impl FnMut(Reading, Reading, S)) {
        match kind {
            Kind::Ground => self.solid_surface(false, &mut emit),
            Kind::SeaBed | Kind::Roof => self.solid_surface(true, &mut emit),
            Kind::SeaSurface => self.sea_surface(&mut emit),
            Kind::Contact => self.contact(&mut emit),
            Kind::Joint => self.joint(&mut emit),
            Kind::Wall => self.wall(&mut emit),
        }
    }
}

/// A z face that lies on an interface.
#[derive(Clone, Copy)]
pub(crate) struct Face {
    pub kind: Kind,
    pub point: Index,
    /// The places of the cells above and below it; the same one at the top of the grid.
    pub cells: [usize; 2],
    /// A factor on all its terms.
    pub strength: f64,
}

/// Visits the faces of the column at `(x, y)`, downwards.
///
/// In 3D the outermost columns have those of solids: a lid bends along the grid's edge too, and would be indefinite there.
pub(crate) fn for_each_face(medium: &Medium, free_surface: bool, [x, y]: [isize; 2], mut visit: impl FnMut(Face)) {
    let grid = medium.grid();
    let cells = medium.cells();
    let is_inner = is_inner(medium, [x, y, 0]);
    if !is_inner && (grid.dimension() == 2 || grid.cell([x, y, 0]).is_none()) {
        return;
    }
    let top = grid.nearest_cell([x, y, 0]);
    let fluid = |n: Index| medium.nearest(n).is_fluid();
    // At the step of a staircase the neighbours lie in the other medium, and the terms do not hold.
    let goes_on = |n: Index| {
        let around = (0..9).map(|k| [n[X] + k / 3 - 1, n[Y] + k % 3 - 1, n[Z]]);
        around.into_iter().all(|m| fluid(m) == fluid(n) && fluid(step(m, Z, -1)) == fluid(step(n, Z, -1)))
    };
    let flattest = FLAT * medium.plain_width(X).max(medium.plain_width(grid.axes()[grid.dimension() - 2]));
    let is_flat = |z: usize| (medium.widths(Z)[z - 1] + medium.widths(Z)[z]).re < 2.0 * flattest;
    for z in 0..grid.cells()[Z] {
        let point = [x, y, z as isize];
        let [above, below] = [top + z.saturating_sub(1), top + z];
        if z > 0 && medium.corrects_contacts && is_flat(z) && !cells[above].is_fluid() && !cells[below].is_fluid() {
            let strength = strength::of_wall(medium, point);
            if strength > 0.0 {
                visit(Face { kind: Kind::Wall, point, cells: [above, below], strength });
            }
        }
        let mut strength = 1.0;
        let kind = match [cells[above].is_fluid(), cells[below].is_fluid()] {
            _ if z == 0 && medium.cuts[0] => Kind::Joint,
            [_, false] if z == 0 && free_surface => Kind::Ground,
            [_, true] if z == 0 && free_surface && is_inner => Kind::SeaSurface,
            [true, false] => Kind::SeaBed,
            [false, true] => Kind::Roof,
            [false, false] if medium.corrects_contacts && cells[above] != cells[below] => {
                strength = strength::of_contact(medium, point);
                Kind::Contact
            }
            _ => continue,
        };
        if strength > 0.0 && goes_on(point) {
            visit(Face { kind, point, cells: [above, below], strength });
        }
    }
}

/// The pairs of readings that the faces of one kind use.
pub(crate) struct Pattern {
    pub forms: Vec<Form>,
    /// Places in `forms`.
    pub pairs: Vec<[usize; 2]>,
    /// The place in `pairs` of each two readings, if they have one.
    places: [[u8; Reading::COUNT]; Reading::COUNT],
}

impl Pattern {
    /// One for each [`Kind`], in their order.
    pub fn all(medium: &Medium) -> [Self; KINDS] {
        [Kind::Ground, Kind::SeaSurface, Kind::SeaBed, Kind::Roof, Kind::Contact, Kind::Joint, Kind::Wall]
            .map(|kind| Self::new(medium, kind))
    }

    /// Sees which terms are there in a medium that has nothing special about it.
    fn new(medium: &Medium, kind: Kind) -> Self {
        let grid = medium.grid();
        let slopes = if medium.shapes.is_empty() { [0.0; 2] } else { [0.3, 0.2] };
        let rock = |[normal, coupling, shear]: [[f64; 3]; 3], inertia: f64| {
            Rock::new(normal.map(C64::from), coupling.map(C64::from), shear.map(C64::from), C64::new(inertia, -0.1))
        };
        let soft = rock([[4.1, 4.3, 3.7], [1.9, 1.7, 2.3], [1.1, 0.9, 1.3]], 0.3);
        let hard = rock([[9.7, 8.9, 8.3], [2.9, 3.1, 3.7], [2.3, 2.9, 3.1]], 0.7);
        let setting = Setting::new(
            grid.dimension(),
            [soft, hard],
            [(0.7.into(), 1.0), (1.1.into(), 1.0)],
            ([Neighbourhood { width: C64::ONE, beside: [Some(C64::ONE); 2] }; 2], [1.0; 2]),
            slopes,
        );
        let mut pattern =
            Self { forms: Vec::new(), pairs: Vec::new(), places: [[u8::MAX; Reading::COUNT]; Reading::COUNT] };
        let mut known = [None; Reading::COUNT];
        setting.energy(kind, |first, second, coefficient| {
            let [i, j] = [first.number(), second.number()];
            if coefficient == C64::ZERO || pattern.places[i][j] != u8::MAX {
                return;
            }
            (pattern.places[i][j], pattern.places[j][i]) = (pattern.pairs.len() as u8, pattern.pairs.len() as u8);
            pattern.pairs.push([first, second].map(|reading| {
                *known[reading.number()].get_or_insert_with(|| {
                    let form = reading.form(grid);
                    pattern.forms.push(if kind == Kind::Roof { form.mirrored() } else { form });
                    pattern.forms.len() - 1
                })
            }));
        });
        pattern
    }

    /// Each pair as a symmetric product. [`Pattern::coefficients`] gives their weights.
    pub fn pairings(&self) -> Vec<Pairing> {
        let form = |place: usize| self.forms[place].clone();
        self.pairs.iter().map(|&[left, right]| Pairing { left: form(left), right: Some(form(right)) }).collect()
    }

    /// Overwrites `out` with the weight of each pairing at `face`, if the cells beside it hold `rocks`. The face's
    /// strength is not applied.
    pub fn coefficients<S: Number>(&self, out: &mut Vec<S>, medium: &Medium, face: &Face, mut rocks: [Rock<S>; 2]) {
        let n = face.point;
        let shapes = face.cells.map(|place| medium.shape(place));
        let mut rows = [ABOVE, BELOW]
            .map(|side| (medium.widths(Z)[(n[Z] + side as isize - 1).max(0) as usize], shapes[side].stretch));
        // The slopes at the face: those of the cell in the solid, carried on by half a cell.
        let (solid, way) = if face.kind == Kind::Roof { (step(n, Z, -1), -1) } else { (n, 1) };
        let [near, far] = [solid, step(solid, Z, way)].map(|cell| medium.shape(medium.grid().nearest_cell(cell)));
        let slopes = Shape::ZERO.plus(1.5 * way as f64, near).plus(-0.5 * way as f64, far).slopes;
        if face.kind == Kind::Roof {
            rocks.reverse();
            rows.reverse();
        }
        let around = |axis: usize| {
            let widths = medium.widths(axis);
            let at = |by: isize| widths.get((n[axis] + by) as usize).copied();
            Neighbourhood { width: widths[n[axis] as usize], beside: [at(-1), at(1)] }
        };
        let widths = ([X, Y].map(around), [X, Y].map(|axis| medium.plain_width(axis)));
        out.clear();
        out.resize(self.pairs.len(), S::real(0.0));
        Setting::new(medium.grid().dimension(), rocks, rows, widths, slopes).energy(
            face.kind,
            |first, second, value| {
                if let Some(sum) = out.get_mut(usize::from(self.places[first.number()][second.number()])) {
                    // A pairing counts both orders.
                    *sum = *sum + value * 0.5;
                }
            },
        );
    }
}
