"""The state of an inversion, in a NumPy archive that is either whole or absent."""

from __future__ import annotations

import os
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._arrays import Reals
from ._errors import InputError

FORMAT_VERSION = 1


class Step(NamedTuple):
    """One iteration: the number of its group, its own within that, and the relative misfit. Number 0 is the start."""

    group: int
    iteration: int
    misfit: float


class State(NamedTuple):
    arrays: dict[str, Reals]
    history: list[Step]
    # The groups that have ended.
    finished: int


class Checkpoint:
    """`fingerprint` tells this inversion's file from another's."""

    def __init__(self, path: str | os.PathLike[str] | None, fingerprint: str) -> None:
        self.path, self.fingerprint = None if path is None else Path(path), fingerprint

    def load(self) -> State | None:
        if self.path is None or not self.path.exists():
            return None
        try:
            with np.load(self.path) as file:
                version, fingerprint = int(file["format_version"]), str(file["fingerprint"])
                arrays = {name.removeprefix("model_"): file[name] for name in file if name.startswith("model_")}
                history = [
                    Step(int(group), int(iteration), float(misfit)) for group, iteration, misfit in file["history"]
                ]
                state = State(arrays, history, int(file["finished"]))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"checkpoint: {self.path} is there, and is no checkpoint; name another file") from None
        if (version, fingerprint) != (FORMAT_VERSION, self.fingerprint):
            whose = "a newer release" if version > FORMAT_VERSION else "another inversion"
            raise InputError(f"checkpoint: {self.path} is of {whose}; name another file, or delete it")
        return state

    def save(self, state: State) -> None:
        if self.path is None:
            return
        contents = {"format_version": FORMAT_VERSION, "fingerprint": self.fingerprint, "finished": state.finished}
        contents |= {"history": state.history} | {f"model_{name}": values for name, values in state.arrays.items()}
        with tempfile.TemporaryDirectory(dir=self.path.parent) as folder:
            with open(Path(folder) / "part", "wb") as file:
                np.savez(file, **contents)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, self.path)
