"""A build's folder, and what lets a build resume: every result is stamped with a hash of its inputs."""

import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from dtgym.asset.conditions import Conditions
from dtgym.physics.elements import Elements
from dtgym.physics.full_order import FullOrderModel, assemble, assemble_varied
from dtgym.physics.mesh import Mesh
from dtgym.physics.varied import VariedModel
from dtgym.spec.load import Spec
from dtgym.support import storage
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track

Result = tuple[dict[str, np.ndarray], dict[str, Any]]


@dataclass
class Workspace:
    """`folder` receives the products; its `.work` folder holds checkpoints, and may be deleted afterwards."""

    spec: Spec
    mesh: Mesh
    device: str = "cpu"
    quick: bool = False

    @property
    def folder(self) -> Path:
        return self.spec.path.parent

    @property
    def scratch(self) -> Path:
        return self.folder / ".work"

    @cached_property
    def elements(self) -> Elements:
        return Elements(self.mesh)

    @cached_property
    def full_order(self) -> FullOrderModel:
        return assemble(self.spec.structure, self.elements)

    @cached_property
    def varied(self) -> VariedModel:
        return assemble_varied(self.full_order, self.elements)

    @cached_property
    def conditions(self) -> Conditions:
        assert self.spec.scenario.field
        return Conditions(self.spec.scenario.field, self.spec.structure)

    @cached_property
    def _physics(self) -> str:
        from_file = self.mesh.arrays() if self.spec.structure.geometry.mesh else None
        return storage.fingerprint(self.spec.structure_hash, from_file, self.spec.build.seed)

    def key(self, *inputs: Any) -> str:
        """A hash of the structure, the seed and a stage's own inputs."""
        return storage.fingerprint(self._physics, *inputs)

    def rng(self, purpose: str, *counters: int) -> np.random.Generator:
        """A stream of its own for each purpose, so that training, tuning and testing never share data."""
        return np.random.default_rng([self.spec.build.seed, zlib.crc32(purpose.encode()), *counters])

    def stage(self, path: Path, kind: str, key: str, make: Callable[[], Result]) -> storage.Stored:
        """The file at `path`, made anew unless it is whole and comes from the same inputs."""
        if found := current(path, kind, key):
            return found
        start = time.perf_counter()
        arrays, meta = make()
        stamp = {"inputs": key, "structure": self.spec.structure_hash, "seed": self.spec.build.seed}
        storage.write(path, kind, arrays, **{**stamp, "seconds": round(time.perf_counter() - start, 2), **meta})
        return storage.read(path, kind)

    def solve_all(self, name: str, kind: str, key: str, tasks: Sequence["Task"], title: str) -> list[storage.Stored]:
        """The results of full-order solves. Each is stored as it ends, so a build that is killed loses none."""
        return [
            self.stage(self.scratch / f"{name}-{number}.npz", kind, key, partial(tasks[number], self))
            for number in track(range(len(tasks)), title)
        ]


Task = Callable[[Workspace], Result]


def current(path: Path, kind: str, key: str) -> storage.Stored | None:
    """The stored file, if it is whole and was made from the inputs with this hash."""
    try:
        stored = storage.read(path, kind)
    except storage.NewerFormatError:
        raise
    except DtgymError:
        return None
    return stored if stored.meta.get("inputs") == key else None
