"""Time-harmonic elastic waves in 2D and 3D, and their derivatives for inversion.

Units are SI, arrays have the axes (x, z) or (x, y, z) with z down, and the time factor is exp(+i omega t).
"""

from ._checkpoint import Step
from ._data import Data, Trace, read_array, read_gathers, read_traces
from ._errors import ConvergenceError, InputError
from ._invert import Inversion, invert
from ._linearisation import Linearisation, Misfit, Objective, Review
from ._model import Model
from ._native import __version__
from ._parameters import AnisotropicParameters, Parameters
from ._site import amplification, dispersion, horizontal_over_vertical
from ._solver import Refinement, Solver, Wavefield
from ._survey import Receivers, Shot, Source
from ._traces import seismogram

__all__ = [
    "AnisotropicParameters",
    "ConvergenceError",
    "Data",
    "InputError",
    "Inversion",
    "Linearisation",
    "Misfit",
    "Model",
    "Objective",
    "Parameters",
    "Receivers",
    "Refinement",
    "Review",
    "Shot",
    "Solver",
    "Source",
    "Step",
    "Trace",
    "Wavefield",
    "__version__",
    "amplification",
    "dispersion",
    "horizontal_over_vertical",
    "invert",
    "read_array",
    "read_gathers",
    "read_traces",
    "seismogram",
]
