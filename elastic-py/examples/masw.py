"""Inverts hammer shots at the site WGHS for vs. Usage: masw.py FOLDER [PICTURE]

The folder holds the SEG-2 files and the dispersion curve that come with J. P. Vantassel's swprocess.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import elastic_helmholtz as eh

folder, depths = Path(sys.argv[1]), np.arange(0.25, 24, 0.5)
guess = np.tile(250 + 5 * depths, (184, 1))
start = eh.Model(2 * guess, guess, 1900.0, spacing=0.5, origin=[-23, 0], damping=0.05)

groups = [[8, 9, 10], [10, 12, 14], [10, 14, 18], [12, 18, 24], [12, 22, 31], [12, 20, 30, 40]]
data = eh.read_gathers(
    sorted(folder.glob("*.dat")),
    start,
    np.unique(np.concatenate(groups)),
    quantity="velocity",
    window=(-0.05, 0.9),
    taper=0.05,
    line_source=200,
)
# Phases alone are fitted, as the geophones' coupling and the soil's Q are not known.
model, _ = eh.invert(
    start,
    data,
    groups,
    parameters=["vs"],
    tie_vp=True,
    normalise="trace",
    smoothing=(15, 1.5),
    scaling=None,
    iterations=8,
    progress=True,
)

# The check: Rayleigh speeds of the mean profile under the geophones, from the phase along a long line.
profile = np.tile(model.parameters["vs"][46:138].mean(0), (360, 1))
level, offsets = eh.Model(2 * profile, profile, 1900.0, spacing=0.5), np.arange(30.0, 170)
shot = eh.Shot(eh.Source.force([2, 0], [0, 1]), eh.Receivers(np.c_[2 + offsets, 0 * offsets], component="z"))
hertz, slowness, _ = np.loadtxt(folder / "nz_wghs_rayleigh_0.txt").T
band, trials = (hertz >= 10) & (hertz <= 40), np.arange(120.0, 400, 0.25)
beams = [
    np.exp(2j * np.pi * f * np.outer(1 / trials, offsets)) @ eh.Solver(level, f).record([shot]) for f in hertz[band]
]
speeds = trials[np.argmax(np.abs(beams), axis=1)]
print("differences from the authors' curve, in per cent:", np.round(100 * (speeds * slowness[band] - 1), 1))

figure, (section, curve) = plt.subplots(1, 2, figsize=(11, 3.2), width_ratios=(5, 2), layout="constrained")
figure.colorbar(section.imshow(model.parameters["vs"].T, extent=(-23, 69, 24, 0), aspect="auto"), label="vs (m/s)")
section.set(xlabel="x (m)", ylabel="depth (m)", title="result, from a start of 250 + 5 z m/s")
curve.errorbar(hertz[band], 1 / slowness[band], 0.1 / slowness[band], fmt="k.", label="authors, with 10 %")
curve.plot(hertz[band], speeds, label="result")
curve.set(xlabel="frequency (Hz)", ylabel="Rayleigh speed (m/s)")
curve.legend()
figure.savefig(sys.argv[2] if len(sys.argv) > 2 else "masw.png", dpi=90)
