"""Time-harmonic elastic waves in 2D and 3D, and their derivatives for inversion.

Units are SI, arrays have the axes (x, z) or (x, y, z) with z down, and the time factor is exp(+i omega t).
"""

from ._errors import ConvergenceError, InputError
from ._model import Model, Source
from ._native import __version__
from ._solver import AnisotropicParameters, Parameters, Refinement, Solver, Wavefield

__all__ = [
    "AnisotropicParameters",
    "ConvergenceError",
    "InputError",
    "Model",
    "Parameters",
    "Refinement",
    "Solver",
    "Source",
    "Wavefield",
    "__version__",
]
