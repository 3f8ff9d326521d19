//! The threaded SIMD smoother.

use std::ops::Range;
use std::sync::Arc;

use mac_grid::{CellBlocks, Layout, Slab, Y};
use rayon::prelude::*;
use stencil_core::simd::{ComplexPack, FlushedDenormals, Pack, SEGMENT, Simd};
use stencil_core::{Buffer, Guess, LinearOperator, Real, Smoother, Vector, dispatch, with_scratch};

use crate::inverse::Form;
use crate::pair::Pair;
use crate::{Order, SerialOrder, Settings};

/// Vanka relaxation with stored block inverses.
///
/// Sweeps are bound by memory traffic, so in single precision the inverses keep only three digits. That changes the
/// correction by less than the damping does, and the solution not at all.
#[derive(Clone)]
pub struct Vanka<T: Real> {
    pub(crate) layout: Layout,
    pub(crate) settings: Settings,
    pub(crate) form: Form,
    /// For each colour, ordered by pair of pencils, segment along z, stored number and lane: one stream to read.
    inverses: Arc<[Buffer<T>; 2]>,
    /// Words in one segment of cells.
    stride: usize,
}

impl<T: Real> Vanka<T> {
    /// Inverts the cell blocks of `operator`.
    ///
    /// # Errors
    /// For [`Order::Lexicographic`].
    pub fn new(operator: &dyn CellBlocks<T>, settings: Settings) -> Result<Self, SerialOrder> {
        if settings.order == Order::Lexicographic {
            return Err(SerialOrder);
        }
        let grid = operator.grid();
        let layout = operator.grid().layout();
        let size = 2 * grid.dimension() + 1;
        let form = Form::new(settings.block, operator.is_symmetric());
        let stride = form.numbers(size) * T::COMPACT_WORDS * SEGMENT;
        let [nx, ny, _] = grid.cells();
        let pencil = layout.pitch() / SEGMENT * stride;
        let [mut red, mut black] = [(); 2].map(|()| Buffer::zeros(nx.div_ceil(2) * ny * pencil));
        red.par_chunks_mut(pencil).zip(black.par_chunks_mut(pencil)).enumerate().for_each(|(number, (red, black))| {
            let first = number / ny * 2;
            let y = number % ny;
            with_scratch(2 * size * size * layout.pitch(), |blocks| {
                for (x, words) in (first..nx).zip([&mut *red, &mut *black]) {
                    operator.cell_blocks(blocks, x as isize, y as isize);
                    dispatch!(|simd| invert_pencil(simd, form, size, words, blocks));
                }
            });
            // The first pencil's black cells change places with the second pencil's red ones.
            let pairs = red.chunks_exact_mut(2).zip(black.chunks_exact_mut(2));
            pairs.for_each(|(red, black)| std::mem::swap(&mut red[1 - y % 2], &mut black[1 - y % 2]));
        });
        Ok(Self { layout, settings, form, inverses: Arc::new([red, black]), stride })
    }

    /// How many complex numbers are stored for each cell.
    pub fn numbers_per_cell(&self) -> usize {
        self.stride / (T::COMPACT_WORDS * SEGMENT)
    }

    /// The size of the stored inverses.
    pub fn bytes(&self) -> usize {
        2 * size_of_val(&*self.inverses[0])
    }

    /// The inverses of one colour, from those of the pair of pencils that holds the one at `(x, y)` on.
    #[inline(always)]
    pub(crate) fn inverses(&self, colour: usize, [x, y]: [isize; 2]) -> &[T] {
        let pair = x as usize / 2 * self.layout.grid().cells()[Y] + y as usize;
        &self.inverses[colour][pair * (self.layout.pitch() / SEGMENT * self.stride)..]
    }

    fn slab<const D: usize, const FORM: usize>(&self, mut out: Slab<'_, T>, residual: &Vector<T>, colour: usize) {
        let [nx, ny, _] = self.layout.grid().cells().map(|n| n as isize);
        let planes = out.planes();
        let dampings = [self.settings.damping, self.settings.centre_damping].map(T::of);
        with_scratch(2 * self.layout.pitch(), |spare| {
            let out = out.tile(self.layout.pencils(), spare);
            // SAFETY: the kernel takes all its indices from the layout.
            #[allow(unsafe_code)]
            let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
            // The plane before the slab is repeated here, for the faces that it shares with the slab.
            dispatch!(|simd| for x in ((planes.start - 1).max(0) / 2 * 2..planes.end.min(nx)).step_by(2) {
                for y in 0..ny {
                    Pair::<T, _, D>::new(simd, &out, residual, [x, y], colour).correct(
                        const { Form::ALL[FORM] },
                        self.inverses(colour, [x, y]),
                        dampings,
                    );
                }
            });
        });
    }
}

#[inline(always)]
fn invert_pencil<T: Real, S: Simd>(simd: S, form: Form, size: usize, words: &mut [T], blocks: &[T]) {
    let pitch = blocks.len() / (2 * size * size);
    let lanes = Pack::<T, S>::LANES;
    let count = form.numbers(size);
    let mut block = [[ComplexPack::zero(simd); 7]; 7];
    let mut numbers = [ComplexPack::zero(simd); 49];
    let (mut re, mut im) = ([T::zero(); SEGMENT], [T::zero(); SEGMENT]);
    for at in (0..pitch).step_by(lanes) {
        for a in 0..size {
            for b in 0..size {
                let pencils = &blocks[2 * (a * size + b) * pitch..];
                block[a][b] = ComplexPack::load(simd, [pencils, &pencils[pitch..]], at);
            }
        }
        form.invert(size, &mut block, &mut numbers);
        for (place, number) in numbers[..count].iter().enumerate() {
            number.store([&mut re, &mut im], 0);
            let words = &mut words[(at / SEGMENT * count + place) * T::COMPACT_WORDS * SEGMENT + at % SEGMENT..];
            let words = &mut words[..(T::COMPACT_WORDS - 1) * SEGMENT + lanes];
            for lane in 0..lanes {
                T::write_compact(&mut words[lane..], re[lane], im[lane]);
            }
        }
    }
}

/// The half of a sweep that needs no operator, for callers who take it in stages.
#[doc(hidden)]
pub trait Colours<T: Real>: Send + Sync {
    /// Adds to some `planes` of points in `x` what the cells of one colour correct there. The first cell has the colour 0.
    fn correct(&self, x: &mut Vector<T>, residual: &Vector<T>, colour: usize, planes: Range<usize>);
}

impl<T: Real> Colours<T> for Vanka<T> {
    fn correct(&self, x: &mut Vector<T>, residual: &Vector<T>, colour: usize, planes: Range<usize>) {
        let slab = match (self.layout.grid().dimension(), self.form) {
            (2, Form::Dense) => Self::slab::<2, 0>,
            (2, Form::Symmetric) => Self::slab::<2, 1>,
            (2, Form::Paired) => Self::slab::<2, 2>,
            (2, Form::Diagonal) => Self::slab::<2, 3>,
            (_, Form::Dense) => Self::slab::<3, 0>,
            (_, Form::Symmetric) => Self::slab::<3, 1>,
            (_, Form::Paired) => Self::slab::<3, 2>,
            (_, Form::Diagonal) => Self::slab::<3, 3>,
        };
        self.layout.for_each_slab_in(x, planes, |out| slab(self, out, residual, colour));
    }
}

/// One sweep in `order`, where `correct(x, residual, colour)` corrects the cells of a colour.
#[doc(hidden)]
pub fn sweep<T: Real>(
    order: Order,
    operator: &dyn LinearOperator<T>,
    [x, scratch]: [&mut Vector<T>; 2],
    rhs: &Vector<T>,
    mut guess: Guess,
    correct: impl Fn(&mut Vector<T>, &Vector<T>, usize),
) {
    for colour in 0..2 {
        if guess == Guess::Given && (colour == 0 || order == Order::RedBlack) {
            operator.residual(scratch, rhs, x);
        } else if colour == 0 {
            x.clear();
        }
        correct(x, if guess == Guess::Zero { rhs } else { scratch }, colour);
        if order == Order::RedBlack {
            guess = Guess::Given;
        }
    }
}

impl<T: Real> Smoother<T> for Vanka<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        rhs.assert_len(self.layout.size());
        sweep(self.settings.order, operator, [x, scratch], rhs, guess, |x, residual, colour| {
            self.correct(x, residual, colour, self.layout.grid().planes())
        });
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.layout.size())
    }
}
