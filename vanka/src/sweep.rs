//! The threaded SIMD smoother.

use mac_grid::{CellBlocks, Layout, Slab, X, Y, Z};
use rayon::prelude::*;
use stencil_core::simd::{BLOCK, ComplexPack, Pack, Simd, Stage};
use stencil_core::{Buffer, Guess, LinearOperator, Real, Smoother, Vector, dispatch, unroll, with_scratch};

use crate::inverse::Form;
use crate::{Order, SerialOrder, Settings};

/// Vanka relaxation with stored block inverses.
///
/// Sweeps are bound by memory traffic, so in single precision the inverses keep only three digits. That changes the
/// correction by less than the damping does, and the solution not at all.
pub struct Vanka<T: Real> {
    layout: Layout,
    settings: Settings,
    form: Form,
    /// Ordered by row of cells, block along z, stored number and lane: one stream to read.
    inverses: Buffer<T>,
    /// Words in one block of cells.
    stride: usize,
}

/// One pass over the cells of a colour, or over all of them.
#[derive(Clone, Copy)]
struct Pass<'a, T: Real> {
    residual: &'a Vector<T>,
    colour: Option<isize>,
    guess: Guess,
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
        let (grid, layout) = (operator.grid(), operator.grid().layout());
        let (size, form) = (2 * grid.dimension() + 1, Form::new(settings.block, operator.is_symmetric()));
        let (stride, [nx, ny, _]) = (form.numbers(size) * T::COMPACT_WORDS * BLOCK, grid.cells());
        let row = layout.pitch() / BLOCK * stride;
        let mut inverses = Buffer::zeros(nx * ny * row);
        inverses.par_chunks_mut(row).enumerate().for_each(|(number, words)| {
            with_scratch(2 * size * size * layout.pitch(), |blocks| {
                operator.cell_blocks(blocks, (number / ny) as isize, (number % ny) as isize);
                dispatch!(|simd| invert_row(simd, form, size, words, blocks));
            });
        });
        Ok(Self { layout, settings, form, inverses, stride })
    }

    /// How many complex numbers are stored for each cell.
    pub fn numbers_per_cell(&self) -> usize {
        self.stride / (T::COMPACT_WORDS * BLOCK)
    }

    /// The size of the stored inverses.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.inverses)
    }

    fn correct(&self, x: &mut Vector<T>, pass: Pass<'_, T>) {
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
        self.layout.for_each_slab(x, |out| slab(self, out, pass));
    }

    fn slab<const D: usize, const FORM: usize>(&self, mut out: Slab<'_, T>, pass: Pass<'_, T>) {
        let ([nx, ny, _], planes) = (self.layout.grid().cells().map(|n| n as isize), out.planes());
        let clear = |out: &mut Slab<'_, T>, x: isize, y: isize| {
            if pass.guess == Guess::Zero && planes.contains(&x) {
                (0..=D).for_each(|component| out.row(component, x, y).into_iter().for_each(|row| row.fill(T::zero())));
            }
        };
        self.layout.rows().for_each(|y| clear(&mut out, planes.start, y));
        with_scratch(Stage::<T>::size(2 * D + 1, self.layout.pitch()), |corrections| {
            corrections.fill(T::zero());
            // The plane before the slab is repeated here, for the faces that it shares with the slab.
            for x in (planes.start - 1).max(0)..planes.end.min(nx) {
                dispatch!(|simd| for y in self.layout.rows() {
                    if x >= planes.start {
                        clear(&mut out, x + 1, y);
                    }
                    if y < ny {
                        self.solve_row::<_, D, FORM>(simd, corrections, [x, y], pass);
                        self.add_row::<_, D>(simd, &mut out, [x, y], corrections);
                    }
                });
            }
        });
    }

    /// Leaves the damped corrections of one row of cells in `corrections`.
    #[inline(always)]
    fn solve_row<S: Simd, const D: usize, const FORM: usize>(
        &self,
        simd: S,
        corrections: &mut [T],
        [x, y]: [isize; 2],
        pass: Pass<'_, T>,
    ) {
        let form = [Form::Dense, Form::Symmetric, Form::Paired, Form::Diagonal][FORM];
        let (size, pitch) = (2 * D + 1, self.layout.pitch());
        let stride = form.numbers(size) * T::COMPACT_WORDS * BLOCK;
        let row = x as usize * self.layout.grid().cells()[Y] + y as usize;
        let inverses = &self.inverses[row * (pitch / BLOCK) * stride..];
        let field = self.layout.window(pass.residual.parts(), D + 1, [x, y]);
        let mut stage = Stage::new(corrections, size, pitch);
        let mut relaxed = [T::one(); BLOCK];
        if let Some(colour) = pass.colour {
            relaxed.iter_mut().skip((x + y + colour + 1) as usize % 2).step_by(2).for_each(|lane| *lane = T::zero());
        }
        let face = Pack::splat(simd, T::of(self.settings.damping));
        let centre = Pack::splat(simd, T::of(self.settings.centre_damping));
        for at in (0..pitch).step_by(Pack::<T, S>::LANES) {
            field.prefetch(if D == 2 { [2, 0] } else { [1, 1] }, at, true);
            let mut residual = [ComplexPack::zero(simd); 7];
            unroll!(for a in [0, 1, 2, 3, 4, 5, 6] {
                if a < size {
                    residual[a] =
                        field.load(simd, a / 2, mac_grid::step([0; 3], axis::<D>(a / 2), (a % 2) as isize), at);
                }
            });
            let words = &inverses[at / BLOCK * stride + at % BLOCK..][..stride - BLOCK + Pack::<T, S>::LANES];
            let (solution, mask) = (form.solve(simd, size, words, &residual), Pack::load(simd, &relaxed, at % BLOCK));
            unroll!(for a in [0, 1, 2, 3, 4, 5, 6] {
                if a < size {
                    stage.store(a, at, solution[a] * (mask * if a == 2 * D { centre } else { face }));
                }
            });
        }
    }

    #[inline(always)]
    fn add_row<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &mut Slab<'_, T>,
        [x, y]: [isize; 2],
        corrections: &mut [T],
    ) {
        let (pitch, lanes) = (self.layout.pitch(), Pack::<T, S>::LANES);
        let stage = Stage::new(corrections, 2 * D + 1, pitch);
        for a in 0..=2 * D {
            let [x, y, z] = mac_grid::step([x, y, 0], axis::<D>(a / 2), (a % 2) as isize);
            if out.planes().contains(&x) {
                for (row, correction) in out.row(a / 2, x, y).into_iter().zip(stage.row(a, -z)) {
                    for (to, from) in row.chunks_exact_mut(lanes).zip(correction.chunks_exact(lanes)) {
                        (Pack::load(simd, to, 0) + Pack::load(simd, from, 0)).store(to, 0);
                    }
                }
            }
        }
    }
}

#[inline(always)]
const fn axis<const D: usize>(component: usize) -> usize {
    match component {
        0 => X,
        1 if D == 3 => Y,
        _ => Z,
    }
}

#[inline(always)]
fn invert_row<T: Real, S: Simd>(simd: S, form: Form, size: usize, words: &mut [T], blocks: &[T]) {
    let (pitch, lanes, count) = (blocks.len() / (2 * size * size), Pack::<T, S>::LANES, form.numbers(size));
    let (mut block, mut numbers) = ([[ComplexPack::zero(simd); 7]; 7], [ComplexPack::zero(simd); 49]);
    let (mut re, mut im) = ([T::zero(); BLOCK], [T::zero(); BLOCK]);
    for at in (0..pitch).step_by(lanes) {
        for a in 0..size {
            for b in 0..size {
                let rows = &blocks[2 * (a * size + b) * pitch..];
                block[a][b] = ComplexPack::load(simd, [rows, &rows[pitch..]], at);
            }
        }
        form.invert(size, &mut block, &mut numbers);
        for (place, number) in numbers[..count].iter().enumerate() {
            number.store([&mut re, &mut im], 0);
            let words = &mut words[(at / BLOCK * count + place) * T::COMPACT_WORDS * BLOCK + at % BLOCK..];
            let words = &mut words[..(T::COMPACT_WORDS - 1) * BLOCK + lanes];
            for lane in 0..lanes {
                T::write_compact(&mut words[lane..], re[lane], im[lane]);
            }
        }
    }
}

impl<T: Real> Smoother<T> for Vanka<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        mut guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        let colours: &[_] = if self.settings.order == Order::RedBlack { &[Some(0), Some(1)] } else { &[None] };
        for &colour in colours {
            if guess == Guess::Given {
                operator.residual(scratch, rhs, x);
            }
            self.correct(x, Pass { residual: if guess == Guess::Zero { rhs } else { scratch }, colour, guess });
            guess = Guess::Given;
        }
    }
}
