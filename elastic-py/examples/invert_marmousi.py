"""The same inversion on a smoothed Marmousi-2. Usage: invert_marmousi.py MARMOUSI_FOLDER [PICTURE]"""

import sys
from pathlib import Path

import numpy as np
from invert import Array, invert, plot
from scipy.ndimage import gaussian_filter


def load(name: str) -> Array:
    """The middle 10 km below the water, smoothed over 40 m and sampled every 40 m."""
    values = np.fromfile(Path(sys.argv[1]) / f"marmousi2_{name}_1701x350_dh10.bin", "<f4").reshape(1701, 350)
    return np.asarray(gaussian_filter(values[400:1400, 46:].astype(float), 4)[2::4, 2::4])


true = np.stack([load("vp"), load("vs")])
# The start is right at the surface and smooth from 600 m down. Otherwise surface waves skip cycles at once.
share = np.clip(np.arange(true.shape[2]) / 15, 0, 1) ** 2
start = (1 - share) * true + share / gaussian_filter(1 / true, (0, 8, 4))
highest = true[1].min() / (8.5 * 40)
recovered = invert(true, start, 1000 * load("rho"), 40.0, [part * highest for part in (0.5, 0.75, 1)], 16, 15)
plot(sys.argv[2] if len(sys.argv) > 2 else "marmousi.png", [true, start, recovered], 40.0)
