//! The terms on interfaces, sixteen faces at a time. They are few and scattered, so each face gathers its unknowns into
//! one lane, and the arithmetic runs on whole registers.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{Index, Layout, Slab, X, Y, Z};
use rayon::prelude::*;
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd};
use stencil_core::{Complex, Real, dispatch, narrow};

use super::forms::{Forms, Lanes, Registers, TermWeights};
use super::matrix::Couplings;
use crate::Medium;
use crate::kernel::Product;
use crate::stored::Stored;
use crate::stress::interface::{Face, KINDS, Kind, Pattern, for_each_face};
use crate::stress::plain::pencils;

/// The planes whose faces may share a batch.
const SPAN: isize = SEGMENT as isize;
/// The most unknowns, or forms, that one face has.
const MOST_UNKNOWNS: usize = 32;

/// What a batch is worked out in.
type Room<T> = Registers<T, SEGMENT, MOST_UNKNOWNS>;

/// How the faces of one kind are evaluated.
pub(super) struct Recipe {
    pub forms: Forms,
    /// How far each of their unknowns lies in memory from the first component at the face.
    distances: Vec<isize>,
    pub couplings: Couplings,
}

impl Recipe {
    fn new(layout: Layout, pattern: &Pattern) -> Self {
        let pairings = pattern.pairings();
        let forms = Forms::new(&pairings);
        let origin = layout.index(0, [1, 1, 0]) as isize;
        let distance =
            |&(component, [x, y, z]): &(usize, Index)| layout.index(component, [x + 1, y + 1, z]) as isize - origin;
        let distances = forms.unknowns.iter().map(distance).collect();
        Self { forms, distances, couplings: Couplings::new(layout.grid(), &pairings) }
    }
}

struct Batch {
    kind: Kind,
    /// In order of x, y and z.
    points: Vec<[i32; 3]>,
    /// The least and the greatest x, and y.
    bounds: [[isize; 2]; 2],
    /// [`Lanes`] for each of the pattern's pairs.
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
    pub fn of<T: Real>(self, pair: usize) -> Complex<T> {
        let place = 2 * SEGMENT * pair + self.lane;
        Complex::new(self.batch.number(place), self.batch.number(place + SEGMENT))
    }
}

impl<T: Real> TermWeights<T> for FaceWeights<'_> {
    #[inline(always)]
    fn at<S: Simd>(&mut self, simd: S, pair: usize, _lane: usize) -> ComplexPack<T, S> {
        ComplexPack::splat(simd, self.of(pair))
    }
}

/// The weights of all faces of a batch, with room to bring some to the precision `T`.
struct BatchWeights<'a, T>(&'a Stored, Lanes<T, SEGMENT>);

impl<T: Real> TermWeights<T> for BatchWeights<'_, T> {
    #[inline(always)]
    fn at<S: Simd>(&mut self, simd: S, pair: usize, lane: usize) -> ComplexPack<T, S> {
        let Self(stored, [for_re, for_im]) = self;
        let [re, im] = [0, SEGMENT].map(|part| 2 * SEGMENT * pair + part + lane);
        let lanes = Pack::<T, S>::LANES;
        ComplexPack::load(simd, [stored.read(re..re + lanes, for_re), stored.read(im..im + lanes, for_im)], 0)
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
            for (lanes, &distance) in room.unknowns.iter_mut().zip(&recipe.distances) {
                let place = origin.wrapping_add_signed(distance);
                (lanes[0][lane], lanes[1][lane]) = (re[place], im[place]);
            }
        }
        let mut weights = BatchWeights(&batch.weights, [[T::zero(); SEGMENT]; 2]);
        dispatch!(|simd| recipe.forms.multiply(simd, &mut weights, product.sign(), room));
        for (lane, n) in faces {
            let origin = layout.index(0, n);
            let holds = |offset: Index| [X, Y].iter().all(|&k| targets[k].contains(&(n[k] + offset[k])));
            let holds_all = holds([-1; 3]) && holds([1; 3]);
            for ((lanes, &distance), &(_, offset)) in
                room.unknowns.iter().zip(&recipe.distances).zip(&recipe.forms.unknowns)
            {
                if holds_all || holds(offset) {
                    out.add(origin.wrapping_add_signed(distance), [lanes[0][lane], lanes[1][lane]]);
                }
            }
        }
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
