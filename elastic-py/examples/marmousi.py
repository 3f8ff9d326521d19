"""Recovers 6 x 2.1 km of Marmousi-2 from 16 land shots. Usage: marmousi.py marmousi2_vp_1701x350_dh10.bin [PICTURE]"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import elastic_helmholtz as eh

vp = eh.read_array(sys.argv[1], shape=(1701, 350))[700:1300, 46:256]
fine = eh.Model(vp, vp / 1.73, 2000.0, spacing=10.0, damping=0.02)
true = 1 / (1.73 / vp).reshape(200, 3, 70, 3).mean((1, 3))
smooth = 1 / gaussian_filter(1 / true, (12, 6))
start = eh.Model(1.73 * smooth, smooth, 2000.0, spacing=30.0, damping=0.02)

geophones = eh.Receivers([[x, 0.0] for x in range(15, 6000, 30)], "velocity")
shots = [eh.Shot(eh.Source.force([x, 0.0], [0, 1]), geophones) for x in np.linspace(180, 5820, 16)]
frequencies, random = [1.0, 1.4, 1.9, 2.4, 3.0, 3.6, 4.3], np.random.default_rng(0)
clean = np.array([eh.Solver(fine, hertz, expected_solves=16).record(shots).reshape(16, -1) for hertz in frequencies])
# Each shot has a wavelet of its own, which the inversion does not know, and noise of 5 % of its median amplitude.
wavelets, noise = (random.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5 for shape in ((7, 16, 1), clean.shape))
data = eh.Data(shots, frequencies, wavelets * (clean + 0.05 * np.median(abs(clean), 2, keepdims=True) * noise))
data.weights *= np.sqrt(data.offsets) * (data.offsets > 100)

groups = [[hertz] for hertz in frequencies] + [[1.9, 3.0, 4.3]]
fitting: dict[str, Any] = {
    "estimate_source": True,
    "normalise": "shot",
    "scaling": "hessian",
    "iterations": 22,
    "tolerance": 1e-3,
}
model, _ = eh.invert(start, data, groups, parameters=["vs"], tie_vp=True, progress=True, **fitting)

figure, axes = plt.subplots(3, figsize=(8, 8), sharex=True, layout="constrained")
for axis, name, vs in zip(axes, ("true", "start", "result"), (true, smooth, model.parameters["vs"]), strict=True):
    image = axis.imshow(vs.T, extent=(0, 6, 2.1, 0), vmin=true.min(), vmax=true.max())
    axis.set(title=f"{name}: error {np.linalg.norm(vs - true) / np.linalg.norm(true):.1%}", ylabel="depth (km)")
    print(axis.get_title())
axes[-1].set_xlabel("x (km)")
figure.colorbar(image, ax=axes, label="vs (m/s)", shrink=0.6)
figure.savefig(sys.argv[2] if len(sys.argv) > 2 else "marmousi.png", dpi=90)
