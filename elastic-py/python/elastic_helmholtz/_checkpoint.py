"""The state of an inversion, in a NumPy archive that is either whole or absent."""

from __future__ import annotations

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._arrays import Reals
from ._errors import InputError

FORMAT_VERSION = 2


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


def digest(*parts: object) -> str:
    """That of arrays, and of the text of anything else."""
    own = hashlib.sha256()
    for part in parts:
        own.update(np.ascontiguousarray(part).tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return own.hexdigest()


class Checkpoint:
    """`parts` has a digest of each thing that tells this inversion from another, by its name for a refusal.

    Version 1 had one digest of fewer things. `earlier` holds those that such a file of this inversion may have.
    """

    def __init__(self, path: str | os.PathLike[str] | None, parts: Mapping[str, str], earlier: Iterable[str]) -> None:
        self.path, self.earlier = None if path is None else Path(path), list(earlier)
        self.parts = [f"{name}={own}" for name, own in parts.items()]
        if self.path is not None:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=self.path.parent).close()
            except OSError as error:
                raise InputError(f"checkpoint: {self.path} cannot be written: {error}") from None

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
        others = [part.partition("=")[0] for part in self.parts if part not in fingerprint.split(";")]
        if version > FORMAT_VERSION:
            whose = "a newer release"
        elif version == 1 and fingerprint not in self.earlier:
            whose = "another inversion"
        elif version != 1 and others:
            whose = f"another inversion, which differs in its {' and '.join(others)}"
        else:
            return state
        raise InputError(f"checkpoint: {self.path} is of {whose}; name another file, or delete it")

    def save(self, state: State) -> None:
        if self.path is None:
            return
        contents = {"format_version": FORMAT_VERSION, "fingerprint": ";".join(self.parts), "finished": state.finished}
        contents |= {"history": state.history} | {f"model_{name}": values for name, values in state.arrays.items()}
        with tempfile.TemporaryDirectory(dir=self.path.parent) as folder:
            with open(Path(folder) / "part", "wb") as file:
                np.savez(file, **contents)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, self.path)
