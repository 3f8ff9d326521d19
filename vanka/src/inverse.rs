//! Inverting, storing and applying cell blocks, one SIMD register of cells at a time.
//!
//! A block is `[A c; r' d]`, with the faces in `A`. Unless it is dense, we store `A^-1` (2 x 2 blocks or a diagonal),
//! `r`, `A^-1 c` and `1 / (d - r' A^-1 c)`, and solve by eliminating the faces.

use stencil_core::simd::{ComplexPack, SEGMENT, Simd};
use stencil_core::{Real, unroll};

use crate::Block;

/// The unknowns of a 3D cell; a 2D cell uses the first five places.
pub(crate) type Local<T, S> = [ComplexPack<T, S>; 7];

/// How inverses are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Dense,
    Symmetric,
    Paired,
    Diagonal,
}

impl Form {
    /// A kernel takes its form as a place in this list, since a constant parameter cannot be an enum.
    pub const ALL: [Self; 4] = [Self::Dense, Self::Symmetric, Self::Paired, Self::Diagonal];

    pub fn new(block: Block, symmetric: bool) -> Self {
        match block {
            Block::Full => Self::Paired,
            Block::Economic => Self::Diagonal,
            _ if symmetric => Self::Symmetric,
            _ => Self::Dense,
        }
    }

    /// Complex numbers stored for a cell with `size` unknowns.
    #[inline(always)]
    pub const fn numbers(self, size: usize) -> usize {
        match self {
            Self::Dense => size * size,
            Self::Symmetric => size * (size + 1) / 2,
            Self::Paired => 4 * (size - 1) + 1,
            Self::Diagonal => 3 * (size - 1) + 1,
        }
    }

    #[inline(always)]
    const fn dense_place(self, size: usize, a: usize, b: usize) -> usize {
        match self {
            Self::Symmetric if a < b => b * (b + 1) / 2 + a,
            Self::Symmetric => a * (a + 1) / 2 + b,
            _ => a * size + b,
        }
    }

    /// Turns `block` into the numbers to store. Blocks of zeros give zeros.
    #[inline(always)]
    pub fn invert<T: Real, S: Simd>(self, size: usize, block: &mut [Local<T, S>; 7], out: &mut [ComplexPack<T, S>]) {
        let faces = size - 1;
        if let Self::Dense | Self::Symmetric = self {
            gauss_jordan(block, 0, size);
            for a in 0..size {
                for b in 0..size {
                    out[self.dense_place(size, a, b)] = block[a][b];
                }
            }
            return;
        }
        let width = if self == Self::Paired { 2 } else { 1 };
        let mut schur = block[faces][faces];
        for a in 0..faces {
            let first = a / width * width;
            if a == first {
                gauss_jordan(block, first, first + width);
            }
            let mut column = block[a][first] * block[first][faces];
            if width == 2 {
                column = column.add_product(block[a][first + 1], block[first + 1][faces]);
                out[3 * faces + 1 + a] = block[a][a ^ 1];
            }
            schur = schur.sub_product(block[faces][a], column);
            out[a] = block[a][a];
            out[faces + a] = block[faces][a];
            out[2 * faces + a] = column;
        }
        out[3 * faces] = schur.reciprocal_or_zero();
    }

    /// The inverses at the front of `words` times `r`: a cell's for each lane, or if `SHARED`, the first for all.
    #[inline(always)]
    pub fn solve<T: Real, S: Simd, const SHARED: bool>(
        self,
        simd: S,
        size: usize,
        words: &[T],
        r: &Local<T, S>,
    ) -> Local<T, S> {
        macro_rules! number {
            ($place:expr) => {
                match &words[$place * T::COMPACT_WORDS * SEGMENT..] {
                    words if SHARED => ComplexPack::splat_compact(simd, words),
                    words => ComplexPack::load_compact(simd, words),
                }
            };
        }
        let mut x = [ComplexPack::zero(simd); 7];
        let faces = size - 1;
        if let Self::Dense | Self::Symmetric = self {
            unroll!(for a in [0, 1, 2, 3, 4, 5, 6] {
                unroll!(for b in [0, 1, 2, 3, 4, 5, 6] {
                    if a < size && b < size && (self == Self::Dense || b <= a) {
                        let entry = number!(self.dense_place(size, a, b));
                        x[a] = x[a].add_product(entry, r[b]);
                        if self == Self::Symmetric && b < a {
                            x[b] = x[b].add_product(entry, r[a]);
                        }
                    }
                });
            });
            return x;
        }
        let mut centre = r[faces];
        unroll!(for a in [0, 1, 2, 3, 4, 5] {
            if a < faces {
                x[a] = number!(a) * r[a];
                if self == Self::Paired {
                    x[a] = x[a].add_product(number!(3 * faces + 1 + a), r[a ^ 1]);
                }
                centre = centre.sub_product(number!(faces + a), x[a]);
            }
        });
        x[faces] = number!(3 * faces) * centre;
        unroll!(for a in [0, 1, 2, 3, 4, 5] {
            if a < faces {
                x[a] = x[a].sub_product(number!(2 * faces + a), x[faces]);
            }
        });
        x
    }
}

/// Inverts the rows and columns `first..end` in place. Faces come before the centre, so no pivoting is needed.
#[inline(always)]
fn gauss_jordan<T: Real, S: Simd>(block: &mut [Local<T, S>; 7], first: usize, end: usize) {
    for k in first..end {
        let pivot = block[k][k].reciprocal_or_zero();
        for b in first..end {
            block[k][b] = if b == k { pivot } else { block[k][b] * pivot };
        }
        for a in (first..end).filter(|&a| a != k) {
            let factor = block[a][k];
            for b in first..end {
                block[a][b] = if b == k { -(factor * pivot) } else { block[a][b].sub_product(factor, block[k][b]) };
            }
        }
    }
}
