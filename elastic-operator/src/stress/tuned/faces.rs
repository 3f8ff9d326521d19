//! The terms on interfaces, sixteen faces at a time. They are few and scattered, so each face gathers its unknowns into
//! one lane, and the arithmetic runs on whole registers.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Index, Layout, Slab, X, Y, Z};
use rayon::prelude::*;
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd};
use stencil_core::{C64, Complex, Real, dispatch, narrow};

use super::bundle::Forms;
use super::matrix::Couplings;
use crate::Medium;
use crate::kernel::Product;
use crate::stored::Stored;
use crate::stress::interface::{Face, KINDS, Kind, Pattern, Reading, for_each_face};
use crate::stress::plain::pencils;

/// The planes whose faces may share a batch.
const SPAN: isize = SEGMENT as isize;
/// The most unknowns that one face reads.
const MOST_UNKNOWNS: usize = 32;

/// The real and the imaginary parts of one number for each face of a batch.
type Lanes<T> = [[T; SEGMENT]; 2];

/// How the faces of one kind are evaluated.
pub(super) struct Recipe {
    /// Each unknown's offset from the face, and how far it lies in memory from the first component there.
    unknowns: Vec<(Index, isize)>,
    /// For each form, its unknowns and their weights.
    forms: Vec<Vec<(usize, f64)>>,
    /// For each unknown, its forms and its weights in them.
    transposed: Vec<Vec<(usize, f64)>>,
    pairs: Vec<[usize; 2]>,
    pub couplings: Couplings,
    pub bundled: Forms,
}

impl Recipe {
    fn new(layout: Layout, pattern: &Pattern) -> Self {
        let mut unknowns = Vec::new();
        let origin = layout.index(0, [1, 1, 0]) as isize;
        let mut number = |component: usize, [x, y, z]: Index| {
            let unknown = ([x, y, z], layout.index(component, [x + 1, y + 1, z]) as isize - origin);
            unknowns.iter().position(|known| *known == unknown).unwrap_or_else(|| {
                unknowns.push(unknown);
                unknowns.len() - 1
            })
        };
        let forms = pattern.forms.iter().map(|form| &form.taps);
        let forms = forms.map(|taps| taps.iter().map(|tap| (number(tap.component, tap.offset), tap.weight)).collect());
        let forms: Vec<Vec<_>> = forms.collect();
        let mut transposed = vec![Vec::new(); unknowns.len()];
        for (form, taps) in forms.iter().enumerate() {
            taps.iter().for_each(|&(unknown, weight)| transposed[unknown].push((form, weight)));
        }
        let couplings = Couplings::new(layout.grid(), &pattern.pairings());
        Self {
            unknowns,
            forms,
            transposed,
            pairs: pattern.pairs.clone(),
            couplings,
            bundled: Forms::new(&pattern.pairings()),
        }
    }
}

/// What a batch is worked out in.
#[repr(align(64))]
struct Room<T> {
    unknowns: [Lanes<T>; MOST_UNKNOWNS],
    forms: [Lanes<T>; Reading::COUNT],
    fluxes: [Lanes<T>; Reading::COUNT],
}

impl<T: Real> Room<T> {
    fn new() -> Self {
        let zeros = [[T::zero(); SEGMENT]; 2];
        Self { unknowns: [zeros; MOST_UNKNOWNS], forms: [zeros; Reading::COUNT], fluxes: [zeros; Reading::COUNT] }
    }
}

struct Batch {
    kind: Kind,
    /// In order of x, y and z.
    points: Vec<[i32; 3]>,
    /// The least and the greatest x, and y.
    bounds: [[isize; 2]; 2],
    /// [`Lanes`] for each of the recipe's pairs.
    weights: Stored,
}

/// The weights of one face.
#[derive(Clone, Copy)]
pub(super) struct FaceWeights<'a> {
    batch: &'a Stored,
    lane: usize,
}

impl FaceWeights<'_> {
    #[inline(always)]
    pub fn of(self, pair: usize) -> C64 {
        let place = 2 * SEGMENT * pair + self.lane;
        C64::new(self.batch.get(place), self.batch.get(place + SEGMENT))
    }
}

pub(super) struct Faces {
    /// By kind.
    recipes: Arc<[Recipe; KINDS]>,
    /// In order of their last plane.
    batches: Vec<Batch>,
    columns: Arc<Columns>,
}

/// Finds the faces of a column.
struct Columns {
    ny: isize,
    starts: Vec<u32>,
    /// Each face's depth, batch and lane.
    faces: Vec<[u32; 3]>,
}

impl Batch {
    fn new<T: Real>(medium: &Medium, pattern: &Pattern, faces: &[Face]) -> Self {
        let mut weights = Stored::zeros::<T>(2 * SEGMENT * pattern.pairs.len());
        let mut own = Vec::new();
        for (lane, face) in faces.iter().enumerate() {
            pattern.coefficients(&mut own, medium, face, face.cells.map(|place| medium.rock(place)));
            for (lanes, &weight) in weights.values_mut::<T>().chunks_mut(2 * SEGMENT).zip(&own) {
                Complex { re: lanes[lane], im: lanes[SEGMENT + lane] } = narrow(weight * face.strength);
            }
        }
        let bound = |axis: usize| {
            faces
                .iter()
                .fold([isize::MAX, 0], |[low, high], face| [low.min(face.point[axis]), high.max(face.point[axis])])
        };
        let points = faces.iter().map(|face| face.point.map(|i| i as i32)).collect();
        Self { kind: faces[0].kind, points, bounds: [bound(X), bound(Y)], weights }
    }
}

impl Faces {
    /// With weights in the precision `T`.
    pub fn surfaces_and_contacts<T: Real>(medium: &Medium, free_surface: bool) -> [Self; 2] {
        let grid = medium.grid();
        let patterns = Pattern::all(medium);
        let recipes = Arc::new(patterns.each_ref().map(|pattern| Recipe::new(grid.layout(), pattern)));
        let span = |number: usize| {
            let mut faces = Vec::new();
            let first = number as isize * SPAN;
            pencils(grid, first..first + SPAN)
                .for_each(|row| for_each_face(medium, free_surface, row, |face| faces.push(face)));
            faces.sort_by_key(|face| face.kind as usize);
            let kinds = faces.chunk_by(|a, b| a.kind == b.kind);
            let groups: Vec<&[Face]> = kinds.flat_map(|faces| faces.chunks(SEGMENT)).collect();
            let batch = |faces: &&[Face]| Batch::new::<T>(medium, &patterns[faces[0].kind as usize], faces);
            let mut batches: Vec<_> = groups.par_iter().with_min_len(16).map(batch).collect();
            batches.sort_by_key(|batch| batch.bounds[X][1]);
            batches
        };
        let spans = (0..grid.cells()[X].div_ceil(SPAN as usize)).into_par_iter().flat_map_iter(span);
        let all: (Vec<_>, Vec<_>) = spans.partition(|batch| !batch.kind.is_welded());
        <[_; 2]>::from(all).map(|batches| Self {
            recipes: recipes.clone(),
            columns: Arc::new(Columns::new(medium, &batches)),
            batches,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    /// The same in single precision.
    pub fn narrowed(&self) -> Self {
        let batch = |own: &Batch| Batch { points: own.points.clone(), weights: own.weights.narrowed(), ..*own };
        let batches = self.batches.par_iter().map(batch).collect();
        Self { recipes: self.recipes.clone(), batches, columns: self.columns.clone() }
    }

    /// The depth, the recipe and the weights of the face that [`Columns`] lists so.
    #[inline(always)]
    fn face(&self, &[z, batch, lane]: &[u32; 3]) -> (isize, &Recipe, FaceWeights<'_>) {
        let batch = &self.batches[batch as usize];
        (z as isize, &self.recipes[batch.kind as usize], FaceWeights { batch: &batch.weights, lane: lane as usize })
    }

    /// Those of each face in the column at `(x, y)`.
    #[inline(always)]
    pub fn in_column(&self, row: [isize; 2]) -> impl Iterator<Item = (isize, &Recipe, FaceWeights<'_>)> {
        self.columns.at(row).iter().map(|face| self.face(face))
    }

    /// The same within `depths`.
    #[inline(always)]
    pub fn within(
        &self,
        row: [isize; 2],
        depths: Range<isize>,
    ) -> impl Iterator<Item = (isize, &Recipe, FaceWeights<'_>)> {
        let faces = self.columns.at(row);
        let faces = &faces[faces.partition_point(|face| (face[0] as isize) < depths.start)..];
        faces.iter().take_while(move |face| (face[0] as isize) < depths.end).map(|face| self.face(face))
    }

    /// The batches whose last plane is in `planes`, or all that can still reach the slab if `planes` ends past it.
    pub fn add_product<T: Real>(
        &self,
        out: &mut Slab<'_, T>,
        planes: Range<isize>,
        rows: Range<isize>,
        product: Product<'_, T>,
    ) {
        let targets = [out.planes(), rows];
        let first = self.batches.partition_point(|batch| batch.bounds[X][1] < planes.start);
        let last = planes.end.min(targets[X].end + SPAN + 1);
        let reaches = |batch: &&Batch| {
            [X, Y].iter().all(|&k| batch.bounds[k][0] <= targets[k].end && batch.bounds[k][1] + 1 >= targets[k].start)
        };
        let mut room = None;
        for batch in self.batches[first..].iter().take_while(|batch| batch.bounds[X][1] < last).filter(reaches) {
            self.add_batch(out, batch, &targets, product, room.get_or_insert_with(Room::new));
        }
    }

    /// Face by face, since the same unknown of many faces would fall into a few sets of the cache.
    fn add_batch<T: Real>(
        &self,
        out: &mut Slab<'_, T>,
        batch: &Batch,
        targets: &[Range<isize>; 2],
        product: Product<'_, T>,
        room: &mut Room<T>,
    ) {
        let recipe = &self.recipes[batch.kind as usize];
        let [re, im] = product.x.parts();
        let layout = *out.layout();
        let faces = (0..SEGMENT).zip(batch.points.iter().map(|n| n.map(|i| i as isize)));
        for (lane, n) in faces.clone() {
            let origin = layout.index(0, n);
            for (lanes, &(_, distance)) in room.unknowns.iter_mut().zip(&recipe.unknowns) {
                let place = origin.wrapping_add_signed(distance);
                (lanes[0][lane], lanes[1][lane]) = (re[place], im[place]);
            }
        }
        let sign = if product.rhs.is_some() { -1.0 } else { 1.0 };
        dispatch!(|simd| multiply(simd, recipe, &batch.weights, sign, room));
        for (lane, n) in faces {
            let origin = layout.index(0, n);
            let holds = |offset: Index| [X, Y].iter().all(|&k| targets[k].contains(&(n[k] + offset[k])));
            let holds_all = holds([-1; 3]) && holds([1; 3]);
            for (lanes, &(offset, distance)) in room.unknowns.iter().zip(&recipe.unknowns) {
                if holds_all || holds(offset) {
                    out.add(origin.wrapping_add_signed(distance), [lanes[0][lane], lanes[1][lane]]);
                }
            }
        }
    }
}

/// `sum += weight value`, in each register of a batch.
#[inline(always)]
fn accumulate<T: Real, S: Simd>(simd: S, sum: &mut Lanes<T>, weight: &Factor<'_, T>, value: &Lanes<T>) {
    let [re, im] = sum;
    for at in (0..SEGMENT).step_by(Pack::<T, S>::LANES) {
        let [old, value] = [ComplexPack::load(simd, [re, im], at), ComplexPack::load(simd, [&value[0], &value[1]], at)];
        let new = match *weight {
            Factor::Shared(weight) => old.add_product(Pack::splat(simd, T::of(weight)), value),
            Factor::ByFace(weights) => old.add_product(ComplexPack::load(simd, weights, at), value),
        };
        new.store([re, im], at);
    }
}

/// A tap's weight, or a term's.
enum Factor<'a, T> {
    Shared(f64),
    ByFace([&'a [T]; 2]),
}

/// Overwrites the unknowns of a batch with `sign` times their share of the product: forms, fluxes, transposed forms.
#[inline(always)]
fn multiply<T: Real, S: Simd>(simd: S, recipe: &Recipe, weights: &Stored, sign: f64, room: &mut Room<T>) {
    let Room { unknowns, forms, fluxes } = room;
    let zeros = [[T::zero(); SEGMENT]; 2];
    for ((form, flux), taps) in forms.iter_mut().zip(&mut *fluxes).zip(&recipe.forms) {
        let mut sum = zeros;
        for &(unknown, weight) in taps {
            accumulate(simd, &mut sum, &Factor::Shared(sign * weight), &unknowns[unknown]);
        }
        (*form, *flux) = (sum, zeros);
    }
    let mut converted = zeros;
    for (pair, &[left, right]) in recipe.pairs.iter().enumerate() {
        let own = weights.read(2 * SEGMENT * pair..2 * SEGMENT * (pair + 1), converted.as_flattened_mut());
        let weight = Factor::ByFace(own.split_at(SEGMENT).into());
        accumulate(simd, &mut fluxes[left], &weight, &forms[right]);
        accumulate(simd, &mut fluxes[right], &weight, &forms[left]);
    }
    for (unknown, taps) in unknowns.iter_mut().zip(&recipe.transposed) {
        let mut sum = zeros;
        for &(form, weight) in taps {
            accumulate(simd, &mut sum, &Factor::Shared(weight), &fluxes[form]);
        }
        *unknown = sum;
    }
}

impl Columns {
    fn new(medium: &Medium, batches: &[Batch]) -> Self {
        let [nx, ny, _] = medium.grid().cells();
        let column = |n: &[i32; 3]| n[X] as usize * ny + n[Y] as usize;
        let mut starts = vec![0_u32; nx * ny + 2];
        batches.iter().flat_map(|batch| &batch.points).for_each(|n| starts[column(n) + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut faces = vec![[0; 3]; starts[nx * ny + 1] as usize];
        for (batch, number) in batches.iter().zip(0..) {
            for (n, lane) in batch.points.iter().zip(0..) {
                faces[starts[column(n) + 1] as usize] = [n[Z] as u32, number, lane];
                starts[column(n) + 1] += 1;
            }
        }
        starts.pop();
        starts.windows(2).for_each(|ends| faces[ends[0] as usize..ends[1] as usize].sort_unstable());
        Self { ny: ny as isize, starts, faces }
    }

    #[inline(always)]
    fn at(&self, [x, y]: [isize; 2]) -> &[[u32; 3]] {
        let ends = usize::try_from(x * self.ny + y).ok().and_then(|column| self.starts.get(column..column + 2));
        ends.filter(|_| (0..self.ny).contains(&y)).map_or(&[], |ends| &self.faces[ends[0] as usize..ends[1] as usize])
    }
}
