"""The benchmark models in SI units, at ten points in their shortest wavelength."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
DAMPING = 0.01


@dataclass
class Problem:
    vp: Array
    vs: Array
    rho: Array
    spacing: float

    @property
    def frequency(self) -> float:
        return float(self.vs[self.vs > 0].min() / (10 * self.spacing))

    def sources(self, count: int) -> Array:
        """Vertical forces two cells deep, evenly along the middle line."""
        return self._line((np.arange(count) + 0.5) / count, 2)

    def receivers(self, count: int = 40) -> Array:
        """Along the same line and as deep, from a tenth to four tenths of the model's length from its middle."""
        return self._line(np.linspace(0.6, 0.9, count), 2)

    def _line(self, shares: Array, depth: int) -> Array:
        middle = [n // 2 + 0.5 for n in self.vp.shape[1:-1]]
        cells = [[int(share * len(self.vp)) + 0.5, *middle, depth] for share in shares]
        return np.asarray(self.spacing * np.array(cells))


def marmousi(data: Path, shape: tuple[int, ...]) -> Problem:
    """Marmousi-2 below its water, by nearest samples. As in the paper, the last 16 rows continue the bottom."""
    x = ((np.arange(shape[0]) + 0.5) / shape[0] * 1701).astype(int)
    z = ((np.arange(shape[1]).clip(0, shape[1] - 17) + 0.5) / (shape[1] - 16) * 304).astype(int) + 46
    vp, vs, rho = (
        np.fromfile(data / f"marmousi2/marmousi2_{name}_1701x350_dh10.bin", "<f4").reshape(1701, 350)[np.ix_(x, z)]
        for name in ("vp", "vs", "rho")
    )
    return Problem(vp.astype(float), vs.astype(float), 1000 * rho.astype(float), 17000 / shape[0])


def overthrust(data: Path, shape: tuple[int, ...]) -> Problem:
    """A stand-in for the 3D volume: its 2D section, slid along x and stretched in depth as y advances.

    A 2D shape gives the slice through the middle of y.
    """
    section = np.fromfile(data / "overthrust/overthrust_true.vp", "<f4").reshape(800, 186).astype(float)
    x, y, z = np.ix_(*((np.arange(n) + 0.5) / n for n in (shape if len(shape) == 3 else (shape[0], 1, shape[1]))))
    along = np.clip(800 * (x + np.sin(2 * np.pi * y) / 10), 0, 799).astype(int)
    down = np.clip(186 * z * (1 + np.cos(3 * np.pi * y) / 10), 0, 185).astype(int)
    vp = section[along, down].reshape(shape)
    return Problem(vp, vp / 2, vp / 4 + 1500, 20000 / shape[0])


def hardening(shape: tuple[int, ...], ratio: float) -> Problem:
    """Rock whose speeds grow evenly with depth, to `ratio` times those at the top."""
    vs = np.broadcast_to(1000 * np.linspace(1, ratio, shape[-1]), shape).copy()
    return Problem(2 * vs, vs, np.full(shape, 2000.0), 10.0)


def basin(shape: tuple[int, ...]) -> Problem:
    """A bowl of soil in rock that is five times as fast. It spans 0.8 of the width, and a third of the depth."""
    x, y, z = np.ix_(*((np.arange(n) + 0.5) / n for n in shape))
    is_soil = z < (1 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.4**2) / 3
    vp, vs, rho = (np.where(is_soil, *both) for both in ((1000.0, 3600.0), (400.0, 2000.0), (1800.0, 2400.0)))
    return Problem(vp, vs, rho, 10.0)


def sea(shape: tuple[int, ...], relief: float) -> Problem:
    """160 m of water on sediment that hardens with depth. The bed rolls by `relief` metres each way."""
    x, y, z = np.ix_(*(10 * (np.arange(n) + 0.5) for n in shape))
    below = z - 160 - relief * np.sin(2 * np.pi * x / 900) * np.cos(2 * np.pi * y / 1100)
    vp, vs, rho = (
        np.where(below < 0, water, sediment)
        for water, sediment in ((1500.0, 2000 + 2 * below), (0.0, 1000 + 1.2 * below), (1000.0, 2000.0))
    )
    return Problem(vp, vs, rho, 10.0)
