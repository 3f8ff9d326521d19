//! The ground and the sea bed: as given, or found from the cells. And which side of them a point is on.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{X, Y, Z};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::bending::least_bending;
use super::{Curve, Model};
use crate::checks::{require, rounded};
use crate::{Error, Waves};

/// How far, in cells, a given curve may lie from the cells' own air or water.
const MISMATCH: f64 = 2.0;
/// How far, in cells, rounding may have lifted a point that is meant to be on a curve.
const ROUNDING: f64 = 0.02;
/// The same where a sloping sea bed was found from the cells, which place it only roughly.
const FOUND_BED: f64 = 0.3;

/// What a depth is measured from.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Datum {
    /// The ground; at sea, the sea surface.
    #[serde(alias = "ground", alias = "sea_surface")]
    Surface,
    /// The sea bed; on land, the ground.
    #[serde(alias = "sea-bed", alias = "seabed", alias = "bed")]
    SeaBed,
}

/// Where a point lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    OnSurface,
    InWater,
    OnSeaBed,
    /// Below the sea bed, or the ground on land.
    Below,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Ground {
    /// The top of the rock or the water.
    pub surface: Curve,
    /// On land it is the surface. Absent if no water lies on a solid.
    pub sea_bed: Option<Curve>,
    /// For each column, the cells of water that reach down from the surface.
    pub water: Vec<Range<usize>>,
}

impl Model {
    /// Sets the ground: its z at the centre of each column, in metres and in C order. Cells whose centres lie above it
    /// are ignored. Over water it is the sea surface. Cells under it whose `rho` is zero are a [void](Model::is_void) that is
    /// open above, such as a canyon, if that is over two cells deep.
    ///
    /// # Errors
    /// If it leaves the model, or lies far above the cells that are not air.
    pub fn with_surface(self, z: Vec<f64>) -> Result<Self, Error> {
        let curve = self.curve("surface", z)?;
        let h = self.grid.spacing[Z];
        let last = self.grid.cells.cells()[Z] - 1;
        let gap = |column: usize| self.air[column] as f64 * h - curve.depths[column];
        let mut air: Vec<usize> =
            curve.depths.iter().map(|depth| ((depth / h - 0.5).ceil() as usize).min(last)).collect();
        let open = self.open_columns(&air, |column| gap(column) > MISMATCH * h);
        let touches_ground = open.contains(&false);
        for column in (0..air.len()).filter(|&column| !(open[column] && touches_ground)) {
            self.require_near("surface", column, gap(column), "above the first cell that is not air")?;
            air[column] = air[column].max(self.air[column]);
        }
        let [_, sea_bed] = self.given.clone();
        Self { air: air.into(), given: [Some(Arc::new(curve)), sea_bed], ..self }.checked()
    }

    /// Sets the sea bed: its z at the centre of each column, in metres and in C order. The cells above it must be water.
    /// On land, give the ground. For SH waves, which do not enter the water, it is the [surface](Model::with_surface).
    ///
    /// # Errors
    /// If it leaves the model, or lies over two cells from where the water ends.
    pub fn with_sea_bed(self, z: Vec<f64>) -> Result<Self, Error> {
        if self.waves == Waves::Sh {
            return self.with_surface(z);
        }
        let curve = self.curve("sea_bed", z)?;
        let h = self.grid.spacing[Z];
        let water = self.water();
        require!(
            water.iter().any(|cells| !cells.is_empty()),
            "sea_bed",
            "the model has no water on top; give it vs = 0"
        );
        for (column, (cells, depth)) in water.iter().zip(&curve.depths).enumerate() {
            let end = cells.end as f64 * h;
            let below = "below the last cell of water (vs = 0)";
            self.require_near("sea_bed", column, depth - end, below)?;
            if !cells.is_empty() {
                self.require_near("sea_bed", column, end - depth, "above the first solid cell")?;
            }
        }
        let [surface, _] = self.given.clone();
        Ok(Self { given: [surface, Some(Arc::new(curve))], ground: Arc::default(), ..self })
    }

    /// Treats cells with the speed and the density of air as a fluid, and not as the vacuum above the ground.
    ///
    /// # Errors
    /// If the ground was given, or its air is marked by values that no fluid has.
    pub fn keeping_air(self) -> Result<Self, Error> {
        require!(self.given[0].is_none(), "surface", "the ground is a free surface, so nothing lies above it");
        let is_filled = |place: usize, _| !(self.is_air(place) && self.is_empty(place));
        self.grid.check(
            "rho",
            self.rho.iter(),
            is_filled,
            "air that is solved as a fluid needs a density and a speed",
        )?;
        Self { air: vec![0; self.air.len()].into(), ..self }.checked()
    }

    /// The position that lies `depth` metres below a datum, under `[x]` or `[x, y]`. A negative depth is a height, as of
    /// a hydrophone above the sea bed. Over a void that is open above, the datum is its floor.
    ///
    /// # Errors
    /// If that is outside the model, or in the air.
    pub fn below(&self, datum: Datum, horizontal: &[f64], depth: f64) -> Result<Vec<f64>, Error> {
        let mut position = [horizontal, &[self.grid.origin[Z]]].concat();
        let [x, y, _] = self.grid.locate("position", &position)?;
        let ground = self.ground();
        let bed = ground.sea_bed.as_ref().filter(|_| datum == Datum::SeaBed).map_or(0.0, |bed| bed.at([x, y]));
        let bed = bed.max(self.open_floor([x, y]).unwrap_or(0.0));
        position[horizontal.len()] += ground.surface.at([x, y]).max(bed).min(self.grid.length(Z)) + depth;
        self.settle("position", &position)?;
        Ok(position)
    }

    /// Whether a position lies in the model, and neither in the air above its ground nor in a void.
    pub fn contains(&self, position: &[f64]) -> bool {
        self.settle("", position).is_ok()
    }

    pub(crate) fn has_air(&self) -> bool {
        self.given[0].is_some() || self.air.iter().any(|&cells| cells > 0)
    }

    /// Whether the sea bed, if there is one, is where every column's water ends.
    pub(crate) fn has_plain_bed(&self) -> bool {
        let ground = self.ground();
        let h = self.grid.spacing[Z];
        let at_face = |(depth, cells): (&f64, &Range<usize>)| (depth / h - cells.end as f64).abs() < 1e-7;
        ground.sea_bed.iter().all(|bed| bed.depths.iter().zip(&ground.water).all(at_face))
    }

    /// The depths of the curves that the caller gave.
    #[doc(hidden)]
    pub fn given_curves(&self) -> [&[f64]; 2] {
        self.given.each_ref().map(|curve| curve.as_ref().map_or(&[][..], |curve| &curve.depths))
    }

    fn lattice(&self, depths: Vec<f64>) -> Curve {
        let cells = self.grid.cells.cells();
        let spacing = self.grid.spacing;
        Curve { depths, counts: [cells[X], cells[Y]], spacing: [spacing[X], spacing[Y]], start: 0.5 }
    }

    fn curve(&self, name: &str, z: Vec<f64>) -> Result<Curve, Error> {
        let columns = self.air.len();
        let shape = self.grid.shape();
        let top = self.grid.origin[Z];
        let horizontal = &shape[..shape.len() - 1];
        require!(z.len() == columns, name, "has {} values, but the model has {horizontal:?} columns", z.len());
        let bottom = top + self.grid.length(Z);
        let slack = ROUNDING * self.grid.spacing[Z];
        if let Some(column) = z.iter().position(|z| !(top - slack..=bottom + slack).contains(z)) {
            let place = self.grid.column_name(column);
            let z = z[column];
            let problem = format!(
                "at {place} its z is {z} m, outside the model, which spans {top} to {bottom} m; z is depth, so an \
                 elevation changes its sign, and the origin must lie above the highest ground"
            );
            return Err(Error::input(name, problem));
        }
        Ok(self.lattice(z.into_iter().map(|z| z.clamp(top, bottom) - top).collect()))
    }

    fn require_near(&self, name: &str, column: usize, gap: f64, what: &str) -> Result<(), Error> {
        let advice = "check its sign, its unit and the model's origin";
        let near = gap <= MISMATCH * self.grid.spacing[Z];
        require!(near, name, "at {} it lies {} m {what}; {advice}", self.grid.column_name(column), rounded(gap));
        Ok(())
    }

    fn water(&self) -> Vec<Range<usize>> {
        let depth = self.grid.cells.cells()[Z];
        let is_water = |place: usize| self.vs.at(place) == 0.0 && !self.is_void(place);
        let wet = |column: usize, air: usize| (air..depth).take_while(move |z| is_water(column * depth + z));
        self.air.iter().enumerate().map(|(column, &air)| air..air + wet(column, air).count()).collect()
    }

    pub(crate) fn ground(&self) -> &Ground {
        self.ground.get_or_init(|| {
            let water = self.water();
            let h = self.grid.spacing[Z];
            let last = self.grid.cells.cells()[Z];
            // A contact lies between the centres of the cells on its two sides.
            let between = |node: usize| [(node as f64 - 0.5).max(0.0) * h, (node as f64 + 0.499).min(last as f64) * h];
            let find = |bounds: &dyn Fn(usize) -> [f64; 2], nodes: &dyn Fn(usize) -> usize| {
                if (0..water.len()).all(|column| nodes(column) == nodes(0)) {
                    return self.lattice(vec![nodes(0) as f64 * h; water.len()]);
                }
                let (low, high): (Vec<_>, Vec<_>) = (0..water.len()).map(|column| bounds(column).into()).unzip();
                self.lattice(least_bending(self.lattice(Vec::new()).counts, &low, &high))
            };
            let surface = self.given[0].as_deref().cloned().unwrap_or_else(|| {
                // The sea is level.
                let bounds = |k: usize| {
                    if water[k].is_empty() { between(water[k].start) } else { [water[k].start as f64 * h; 2] }
                };
                find(&bounds, &|k| water[k].start)
            });
            let marine = water.iter().any(|cells| !cells.is_empty()) && water.iter().any(|cells| cells.end < last);
            let sea_bed = marine.then(|| {
                let bounds =
                    |k: usize| if water[k].is_empty() { [surface.depths[k]; 2] } else { between(water[k].end) };
                let mut bed = self.given[1].as_deref().cloned().unwrap_or_else(|| find(&bounds, &|k| water[k].end));
                bed.depths.iter_mut().zip(&surface.depths).for_each(|(bed, surface)| *bed = bed.max(*surface));
                bed
            });
            Ground { surface, sea_bed, water }
        })
    }

    /// Checks a position. Gives its distances from the corner, and its side of the ground and the sea bed. A point that
    /// is just above one of them, by rounding or by the steps of the cells, is on it.
    pub(crate) fn settle(&self, subject: &str, position: &[f64]) -> Result<([f64; 3], Side), Error> {
        let distances = self.grid.locate(subject, position)?;
        let ground = self.ground();
        let h = self.grid.spacing[Z];
        let [x, y, z] = distances;
        let cell = [X, Y, Z].map(|axis| (distances[axis] / self.grid.spacing[axis]) as isize);
        let water = &ground.water[self.grid.cells.nearest_cell(cell) / self.grid.cells.cells()[Z]];
        // The depths that count as on a curve. One that was found may also be meant at the face of the column's cell.
        let band = |curve: &Curve, given: bool, face: usize, slack: f64| {
            let depth = curve.at([x, y]);
            let doubt = curve.doubt([x, y]);
            let face = if given { depth } else { face as f64 * h };
            let slack = if given || (depth - face).abs() + doubt < 1e-9 * h { ROUNDING } else { slack };
            [(depth - slack * h - doubt).min(face - ROUNDING * h), depth.max(face) + 1e-6 * h]
        };
        let [highest, lowest] = band(&ground.surface, self.given[0].is_some(), water.start, 0.5);
        // Nothing else can be meant by a point in the air, so the ground reaches further.
        if z < highest - 0.5 * h {
            let [z, ground] = [z, ground.surface.at([x, y])].map(|depth| (depth + self.grid.origin[Z]) as f32);
            let advice = "move it down, or give its depth below the surface";
            return Err(Error::input(
                subject,
                format!("z = {z} m is in the air, since the ground is at {ground} m there; {advice}"),
            ));
        }
        let under_ground = [cell[X], cell[Y], cell[Z].max(water.start as isize)];
        require!(
            !self.is_deep_in_void(under_ground),
            subject,
            "{position:?} is in a void; move it to a wall, or in a canyon give its depth below the surface"
        );
        let bed = ground.sea_bed.as_ref().map(|bed| band(bed, self.given[1].is_some(), water.end, FOUND_BED));
        let side = match bed {
            _ if z <= lowest => Side::OnSurface,
            Some([highest, _]) if z < highest => Side::InWater,
            Some([_, lowest]) if z <= lowest => Side::OnSeaBed,
            _ => Side::Below,
        };
        Ok((distances, side))
    }

    /// How many of its cells are [void](Self::is_void).
    pub fn void_cells(&self) -> usize {
        self.voids.map_or(0, |voids| voids.cells)
    }

    /// What a report says of the ground and the sea bed.
    #[doc(hidden)]
    pub fn describe_ground(&self) -> Value {
        let describe = |curve: &Curve, given: bool, otherwise: &str| {
            json!({
                "from": if given { "given" } else { otherwise },
                "z": curve.range().map(|depth| depth + self.grid.origin[Z]),
                "steepest_degrees": curve.steepest().0.atan().to_degrees(),
            })
        };
        let ground = self.ground();
        let top = if self.has_air() { "air cells" } else { "the model's top" };
        json!({
            "surface": describe(&ground.surface, self.given[0].is_some(), top),
            "sea_bed": ground.sea_bed.as_ref().map(|bed| describe(bed, self.given[1].is_some(), "fluid cells")),
        })
    }
}
