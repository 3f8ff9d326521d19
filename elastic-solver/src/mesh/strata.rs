//! What the rows must know of the model: its speeds by depth, and its level contacts.

use mac_grid::Z;
use serde::{Deserialize, Serialize};

use super::rows::Rows;
use super::{STRONG, column_shares};
use crate::Model;

/// The ratio of speeds from which a jump is a contact.
const JUMP: f64 = 1.25;
/// A contact that has more than so many others within an even row of it is part of fine layering, which is averaged.
const CROWD: usize = 3;
/// A weak contact is made a grid line only this many even rows from any other, so that the heights on its sides are alike.
const WEAK_GAP: f64 = 2.0;

/// A contact that will be a grid line.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Contact {
    /// In even rows, from the solid's first.
    pub level: f64,
    /// Whether the layers on its sides need rows of their own, however thin they are.
    pub is_strong: bool,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Strata {
    /// For each even row, how many times as long as the model's shortest wave its own are.
    pub longer: Vec<f64>,
    /// Downwards.
    pub contacts: Vec<Contact>,
}

impl Strata {
    /// For even `rows`.
    pub fn new(model: &Model, rows: &Rows) -> Self {
        let longer: Vec<f64> = rows
            .least_by_row(model, &|place| model.speeds(place)[0])
            .iter()
            .map(|speed| speed / model.slowest_speed())
            .collect();
        let on_rows = |(node, is_strong): (usize, bool)| {
            Some(Contact { level: rows.level_of(node as f64 * model.grid().spacing[Z])?, is_strong })
        };
        let all: Vec<Contact> = flat_contacts(model).into_iter().filter_map(on_rows).collect();
        let near = |own: &Contact, gap: f64| {
            let first = all.partition_point(|other| other.level <= own.level - gap);
            all.partition_point(|other| other.level < own.level + gap) - first - 1
        };
        let is_kept = |own: &&Contact| match own.is_strong {
            true => near(own, 1.0) <= CROWD && (1e-6..longer.len() as f64 - 1e-6).contains(&own.level),
            false => near(own, WEAK_GAP) == 0 && (WEAK_GAP..=longer.len() as f64 - WEAK_GAP).contains(&own.level),
        };
        Self { contacts: all.iter().filter(is_kept).copied().collect(), longer }
    }
}

/// The model's nodes in depth at which most columns jump, and whether most jump strongly.
fn flat_contacts(model: &Model) -> Vec<(usize, bool)> {
    let depth = model.grid().cells.cells()[Z];
    let waters = &model.ground().water;
    let [any, strong] = column_shares(waters.len(), depth, |column, mark| {
        // The rows follow the ground and the sea bed on any grid.
        for z in waters[column].end + 1..depth {
            let [above, below] = [z - 1, z].map(|z| column * depth + z);
            let differ = |a: f64, b: f64, ratio: f64| a.max(b) > ratio * a.min(b);
            if [&model.vp, &model.vs].iter().any(|speed| differ(speed.at(above), speed.at(below), JUMP)) {
                mark(z, [true, differ(model.rigidity(above), model.rigidity(below), STRONG)]);
            }
        }
    });
    (1..depth).filter(|&z| any[z] > 0.5).map(|z| (z, strong[z] > 0.5)).collect()
}
