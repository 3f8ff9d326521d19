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
        let forms = forms.collect();
        let couplings = Couplings::new(layout.grid(), &pattern.pairings());
        Self { unknowns, forms, pairs: pattern.pairs.clone(), couplings, bundled: Forms::new(&pattern.pairings()) }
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
        for batch in self.batches[first..].iter().take_while(|batch| batch.bounds[X][1] < last).filter(reaches) {
            self.add_batch(out, batch, &targets, product);
        }
    }

    fn add_batch<T: Real>(
        &self,
        out: &mut Slab<'_, T>,
        batch: &Batch,
        targets: &[Range<isize>; 2],
        product: Product<'_, T>,
    ) {
        let recipe = &self.recipes[batch.kind as usize];
        let [re, im] = product.x.parts();
        let mut places = [0; SEGMENT];
        let places = &mut places[..batch.points.len()];
        places
            .iter_mut()
            .zip(&batch.points)
            .for_each(|(place, n)| *place = out.layout().index(0, n.map(|i| i as isize)));
        let mut values = [[[T::zero(); SEGMENT]; 2]; MOST_UNKNOWNS];
        for (lanes, &(_, distance)) in values.iter_mut().zip(&recipe.unknowns) {
            for (lane, place) in places.iter().map(|place| place.wrapping_add_signed(distance)).enumerate() {
                lanes[0][lane] = re[place];
                lanes[1][lane] = im[place];
            }
        }
        let sign = if product.rhs.is_some() { -1.0 } else { 1.0 };
        dispatch!(|simd| multiply(simd, recipe, &batch.weights, sign, &mut values));
        for (lanes, &(offset, distance)) in values.iter().zip(&recipe.unknowns) {
            let holds = |k: usize, i: isize| targets[k].contains(&(i + offset[k]));
            let all = [X, Y].iter().all(|&k| batch.bounds[k].iter().all(|&i| holds(k, i)));
            for (lane, (place, n)) in places.iter().zip(&batch.points).enumerate() {
                if all || (holds(X, n[X] as isize) && holds(Y, n[Y] as isize)) {
                    out.add(place.wrapping_add_signed(distance), [lanes[0][lane], lanes[1][lane]]);
                }
            }
        }
    }
}

/// Overwrites the unknowns of a batch with `sign` times their share of the product: forms, fluxes, transposed forms.
#[inline(always)]
fn multiply<T: Real, S: Simd>(simd: S, recipe: &Recipe, weights: &Stored, sign: f64, values: &mut [Lanes<T>]) {
    let zero = ComplexPack::zero(simd);
    let mut room: Lanes<T> = [[T::zero(); SEGMENT]; 2];
    for at in (0..SEGMENT).step_by(Pack::<T, S>::LANES) {
        let mut forms = [zero; Reading::COUNT];
        let mut fluxes = [zero; Reading::COUNT];
        for (form, taps) in forms.iter_mut().zip(&recipe.forms) {
            for &(unknown, weight) in taps {
                let [re, im] = &values[unknown];
                *form =
                    form.add_product(Pack::splat(simd, T::of(sign * weight)), ComplexPack::load(simd, [re, im], at));
            }
        }
        for (&[left, right], start) in recipe.pairs.iter().zip((at..).step_by(2 * SEGMENT)) {
            let [for_re, for_im] = &mut room;
            let lanes = Pack::<T, S>::LANES;
            let re = weights.read(start..start + lanes, for_re);
            let im = weights.read(start + SEGMENT..start + SEGMENT + lanes, for_im);
            let weight = ComplexPack::load(simd, [re, im], 0);
            fluxes[left] = fluxes[left].add_product(weight, forms[right]);
            fluxes[right] = fluxes[right].add_product(weight, forms[left]);
        }
        for [re, im] in &mut values[..recipe.unknowns.len()] {
            zero.store([re, im], at);
        }
        for (&flux, taps) in fluxes.iter().zip(&recipe.forms) {
            for &(unknown, weight) in taps {
                let [re, im] = &mut values[unknown];
                ComplexPack::load(simd, [re, im], at)
                    .add_product(Pack::splat(simd, T::of(weight)), flux)
                    .store([re, im], at);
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
