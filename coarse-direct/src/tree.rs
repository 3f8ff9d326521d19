//! Nested dissection, and the shape of every front.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use stencil_core::simd::SEGMENT;
use stencil_core::{Real, SparseMatrix, widen};

use crate::cover::Crossings;
use crate::panel;

/// Sets this small are not cut further.
pub(crate) const LEAF: usize = 28;
/// Smaller sets, whose fronts have a few dozen rows, are not searched for a thinner separator. The value is not tuned.
const WORTH_THINNING: usize = 400;
/// Subtrees with more unknowns than this give their halves to different threads.
const PARALLEL: usize = 4000;

/// A separator or a leaf. Unknowns are named by rank: their place in the order of elimination.
#[derive(Default)]
pub(crate) struct Front {
    /// The first rank in its subtree, which ends with its pivots.
    pub first: usize,
    pub pivots: Range<usize>,
    /// The later unknowns that its subtree couples to, ascending.
    pub boundary: Vec<u32>,
    /// Where those sit in the parent's front, or for the root, in the interface.
    pub in_parent: Vec<u32>,
    pub children: Option<Box<[Front; 2]>>,
    /// Where its columns start in a factor. They follow those of its children.
    pub offset: usize,
    pub subtree_entries: usize,
    /// Rows of work space that a solve needs for its subtree.
    pub workspace: usize,
}

impl Front {
    #[inline]
    pub fn size(&self) -> usize {
        self.pivots.len() + self.boundary.len()
    }

    /// The size with room for one register to run over.
    #[inline]
    pub fn padded_size(&self) -> usize {
        self.size() + SEGMENT
    }

    #[inline]
    pub fn is_parallel(&self) -> bool {
        self.pivots.end - self.first > PARALLEL
    }

    /// Whether its subtree holds any of these ascending `ranks`.
    #[inline]
    pub fn holds_any(&self, ranks: &[u32]) -> bool {
        let next = ranks.get(ranks.partition_point(|&rank| (rank as usize) < self.first));
        next.is_some_and(|&rank| (rank as usize) < self.pivots.end)
    }

    /// The row of the front that holds `rank`.
    #[inline]
    pub fn local(&self, rank: u32) -> usize {
        match (rank as usize).checked_sub(self.pivots.end) {
            None => rank as usize - self.pivots.start,
            Some(_) => self.pivots.len() + self.boundary.partition_point(|&other| other < rank),
        }
    }

    fn place(&mut self, next: &mut usize) {
        let start = *next;
        self.children.iter_mut().flat_map(|pair| pair.iter_mut()).for_each(|child| child.place(next));
        self.offset = *next;
        *next += panel::entries(self.size(), self.pivots.len());
        self.subtree_entries = *next - start;
    }
}

pub(crate) struct Order {
    pub unknowns: Vec<u32>,
    pub ranks: Vec<u32>,
    /// By unknown of the interior.
    pub is_constraint: Vec<bool>,
}

#[derive(Clone, Copy)]
struct Vertex {
    unknown: u32,
    position: [u32; 3],
    /// The least coordinates among its neighbours.
    reach: [u32; 3],
}

/// Whether an unknown's diagonal is zero, or lost to rounding beside what its strongest neighbour adds to it. Such a
/// *constraint* is eliminated after all its neighbours, which keeps its pivot from being zero (Bridson, 2007).
fn is_constraint<T: Real>(matrix: &SparseMatrix<T>, i: usize) -> bool {
    let negligible = 10.0 * T::epsilon().double();
    let own = matrix.entry(i, i).l1_norm();
    let entries = matrix.row(i).iter().map(|&(j, value)| (j as usize, widen(value).l1_norm()));
    let Some((j, coupling)) = entries.max_by(|a, b| a.1.total_cmp(&b.1)) else { return false };
    own <= negligible * coupling && own / coupling * matrix.entry(j, j).l1_norm() <= negligible * coupling
}

pub(crate) fn join<A: Send, B: Send>(
    parallel: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if parallel { rayon::join(a, b) } else { (a(), b()) }
}

/// Only the first so many unknowns, the `interior`, are eliminated. The others keep their numbers as ranks.
pub(crate) fn analyse<T: Real>(sides: &[&SparseMatrix<T>], positions: &[[u32; 3]], interior: usize) -> (Front, Order) {
    let reaches: Vec<[AtomicU32; 3]> = positions.par_iter().map(|position| position.map(AtomicU32::new)).collect();
    let mark = |unknown: usize, k: usize, coordinate: u32| {
        if coordinate < reaches[unknown][k].load(Relaxed) {
            reaches[unknown][k].fetch_min(coordinate, Relaxed);
        }
    };
    // Both ends of each entry are marked, since rounding may drop an entry but keep its mirror image.
    positions.par_iter().enumerate().for_each(|(i, own)| {
        for j in sides[0].row(i).iter().map(|entry| entry.0 as usize) {
            for k in 0..3 {
                mark(i, k, positions[j][k]);
                mark(j, k, own[k]);
            }
        }
    });
    let is_constraint: Vec<bool> = (0..interior).into_par_iter().map(|i| is_constraint(sides[0], i)).collect();
    let vertex = |(i, reach): (usize, [AtomicU32; 3])| Vertex {
        unknown: i as u32,
        position: positions[i],
        reach: reach.map(AtomicU32::into_inner),
    };
    let mut vertices: Vec<Vertex> = reaches.into_par_iter().enumerate().map(vertex).collect();
    let has_constraints = is_constraint.contains(&true);
    if has_constraints {
        delay_constraints(&mut vertices, sides, &is_constraint);
    }
    // A thinner separator might hold a constraint's neighbour, and not the constraint.
    let mut root = dissect(&mut vertices[..interior], 0, (!has_constraints).then_some(sides[0]));
    let unknowns: Vec<u32> = vertices.iter().map(|vertex| vertex.unknown).collect();
    let mut ranks = vec![0; unknowns.len()];
    unknowns.iter().enumerate().for_each(|(rank, &unknown)| ranks[unknown as usize] = rank as u32);
    let order = Order { unknowns, ranks, is_constraint };
    find_boundaries(&mut root, sides, &order);
    root.in_parent = root.boundary.iter().map(|rank| rank - interior as u32).collect();
    root.place(&mut 0);
    (root, order)
}

/// Gives each constraint the span of all its neighbours, so that it joins any separator that holds one, and puts it last.
fn delay_constraints<T: Real>(vertices: &mut [Vertex], sides: &[&SparseMatrix<T>], is_constraint: &[bool]) {
    let plain = vertices.to_vec();
    let vertices = &mut vertices[..is_constraint.len()];
    for (i, vertex) in vertices.iter_mut().enumerate().filter(|(i, _)| is_constraint[*i]) {
        for neighbour in sides.iter().flat_map(|side| side.row(i)).map(|entry| plain[entry.0 as usize]) {
            vertex.position = std::array::from_fn(|k| vertex.position[k].max(neighbour.position[k]));
            vertex.reach = std::array::from_fn(|k| vertex.reach[k].min(neighbour.reach[k]));
        }
    }
    vertices.sort_by_key(|vertex| is_constraint[vertex.unknown as usize]);
}

/// Cuts the longest side in the middle. The separator is whatever lies past the cut and has a neighbour before it, unless the
/// `couplings` are given and show a thinner one.
fn dissect<T: Real>(vertices: &mut [Vertex], first: usize, couplings: Option<&SparseMatrix<T>>) -> Front {
    let mut front = Front { first, pivots: first..first + vertices.len(), ..Front::default() };
    let widened = |bounds: [(u32, u32); 3], Vertex { position, .. }: &Vertex| {
        [0, 1, 2].map(|k| (bounds[k].0.min(position[k]), bounds[k].1.max(position[k])))
    };
    let spans = vertices.iter().fold([(u32::MAX, 0); 3], widened).map(|(low, high)| (low, high.saturating_sub(low)));
    let axis = (0..3).fold(0, |best, k| if spans[k].1 > spans[best].1 { k } else { best });
    if vertices.len() <= LEAF || spans[axis].1 < 2 {
        return front;
    }
    let cut = spans[axis].0 + spans[axis].1.div_ceil(2);
    let mut parts = [vertices.len(), vertices.len(), 0].map(Vec::with_capacity);
    for vertex in &*vertices {
        let part = if vertex.position[axis] < cut { 0 } else { 1 + usize::from(vertex.reach[axis] < cut) };
        parts[part].push(*vertex);
    }
    if let Some(matrix) = couplings.filter(|_| vertices.len() > WORTH_THINNING) {
        thin(&mut parts, matrix, axis, cut);
    }
    let counts = parts.each_ref().map(Vec::len);
    let mut rest = &mut *vertices;
    parts.into_iter().for_each(|part| rest.split_off_mut(..part.len()).unwrap_or_default().copy_from_slice(&part));
    let (low, rest) = vertices.split_at_mut(counts[0]);
    let high = &mut rest[..counts[1]];
    let children =
        join(front.is_parallel(), || dissect(low, first, couplings), || dissect(high, first + counts[0], couplings));
    front.children = Some(Box::new(children.into()));
    front.pivots.start += counts[0] + counts[1];
    front
}

/// Exchanges a `separator`, which lies past the `cut` along an `axis`, for the smallest between the same two halves.
fn thin<T: Real>([low, high, separator]: &mut [Vec<Vertex>; 3], matrix: &SparseMatrix<T>, axis: usize, cut: u32) {
    let reach = separator.iter().map(|vertex| vertex.reach[axis]).min().unwrap_or(cut);
    if separator.iter().all(|vertex| vertex.reach[axis] + 1 >= vertex.position[axis]) {
        return;
    }
    let near: Vec<Vertex> = low.iter().filter(|vertex| vertex.position[axis] >= reach).copied().collect();
    let mut crossings = Crossings::new(near.len(), separator.len());
    for_each_coupling(matrix, separator, &near, |high, low| crossings.add(low, high));
    for_each_coupling(matrix, &near, separator, |low, high| crossings.add(low, high));
    let cover = crossings.smallest_cover();
    let mut moves = cover.low.iter();
    let taken: Vec<Vertex> =
        low.extract_if(.., |vertex| vertex.position[axis] >= reach && moves.next() == Some(&true)).collect();
    let mut stays = cover.high.iter();
    high.extend(separator.extract_if(.., |_| stays.next() == Some(&false)));
    separator.extend(taken);
    // Both keep the matrix's order, as the parts of any other cut do.
    [high, separator].into_iter().for_each(|part| part.sort_by_key(|vertex| vertex.unknown));
}

/// Visits the places in `rows` and in `columns` of each entry between them. The columns must be in the matrix's order.
fn for_each_coupling<T: Real>(
    matrix: &SparseMatrix<T>,
    rows: &[Vertex],
    columns: &[Vertex],
    mut visit: impl FnMut(usize, usize),
) {
    let columns: Vec<u32> = columns.iter().map(|vertex| vertex.unknown).collect();
    for (i, vertex) in rows.iter().enumerate() {
        let entries = matrix.row(vertex.unknown as usize).iter();
        entries.filter_map(|entry| columns.binary_search(&entry.0).ok()).for_each(|j| visit(i, j));
    }
}

fn find_boundaries<T: Real>(front: &mut Front, sides: &[&SparseMatrix<T>], order: &Order) {
    let parallel = front.is_parallel();
    let mut children = front.children.take();
    let later = |rank: &u32| *rank as usize >= front.pivots.end;
    let mut boundary = Vec::new();
    if let Some([low, high]) = children.as_deref_mut() {
        join(parallel, || find_boundaries(low, sides, order), || find_boundaries(high, sides, order));
        boundary.extend(low.boundary.iter().chain(&high.boundary).copied().filter(later));
    }
    for &unknown in &order.unknowns[front.pivots.clone()] {
        let neighbours = sides.iter().flat_map(|side| side.row(unknown as usize));
        boundary.extend(neighbours.map(|entry| order.ranks[entry.0 as usize]).filter(later));
    }
    boundary.sort_unstable();
    boundary.dedup();
    boundary.shrink_to_fit();
    front.boundary = boundary;
    for child in children.iter_mut().flat_map(|pair| pair.iter_mut()) {
        child.in_parent = child.boundary.iter().map(|&rank| front.local(rank) as u32).collect();
        front.workspace =
            if parallel { front.workspace + child.workspace } else { front.workspace.max(child.workspace) };
    }
    front.workspace += front.padded_size();
    front.children = children;
}
