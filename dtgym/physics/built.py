"""The physics files of a built folder, opened: reduced model, fast simulator and outline."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dtgym.physics.dynamics import Dynamics
from dtgym.physics.reduced import ReducedModel
from dtgym.physics.simulator import Simulator
from dtgym.physics.varied import VariedModel
from dtgym.spec.load import SPEC_FILE, Spec
from dtgym.support import storage
from dtgym.support.errors import DtgymError

REBUILD = "run `dtgym build` on its TOML file, or reinstall dtgym if it is a built-in structure"


@dataclass(frozen=True)
class Outline:
    """The surface: `faces` (n, corners, 3) in metres, their `face_regions` (n,), and `load_points` (k, 3)."""

    faces: np.ndarray
    face_regions: np.ndarray
    load_points: np.ndarray
    supports: Mapping[str, np.ndarray] = field(default_factory=dict)  # points (n, 3), by the way that they are held


class Physics:
    """Read-only, so that environments can share it. `peaks` (sensors,) bounds every noise-free reading."""

    def __init__(self, source: Spec) -> None:
        self._source, self.folder, self.spec = source, source.folder, source.structure
        # That of one step's recordings: (recordings, samples, sensors).
        self.shape = self.spec.recording.per_step, self.spec.recording.samples, len(self.spec.sensors)
        remedy = (
            REBUILD
            if source.owner.name == SPEC_FILE
            else f"give the folder that `dtgym build` makes of {source.owner.name}"
        )
        if source.owner.name != SPEC_FILE and not (self.folder / "reduced.npz").exists():
            raise DtgymError(f"{source.owner} is not built; {remedy}")
        stored = storage.read(self.folder / "reduced.npz", "reduced", remedy)
        if stored.meta.get("structure") != source.structure_hash:
            raise DtgymError(f"{source.path}: [structure] has changed since {self.folder} was built; run `dtgym build`")
        if stored.meta.get("quick"):
            logging.getLogger("dtgym").warning(
                "Warning: %s is a --quick build, whose results mean nothing.", self.folder
            )
        self.inputs = stored.meta.get("inputs")
        self.reduced = ReducedModel.from_stored(self.spec, stored)
        self.outline = Outline(stored["faces"], stored["face_regions"], stored["load_points"])
        tuned = self.open("simulator.npz", "simulator")
        self.simulator = Simulator.from_stored(self.reduced, tuned)
        self.peaks = tuned["peaks"]
        self._frequencies: dict[tuple[int, float], np.ndarray] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return open_physics, (self._source,)

    def frequencies(self, region: int, damage: float) -> np.ndarray:
        """The six lowest, in hertz. They are remembered, because every forecast needs those of all digital states."""
        if (region, damage) not in self._frequencies:
            self._frequencies[region, damage] = self.modal.frequencies(region, damage)
        return self._frequencies[region, damage]

    def open(self, name: str, kind: str, remedy: str = REBUILD) -> storage.Stored:
        """Another file of the folder, which must have been made from this reduced model."""
        stored = storage.read(self.folder / name, kind, remedy)
        if stored.meta.get("reduced") != self.inputs:
            raise DtgymError(f"{stored.path}: it was built from another version of the structure; {remedy}")
        return stored

    @cached_property
    def modal(self) -> ReducedModel:
        """The model that gives natural frequencies: a projection on mode shapes, excited by the load or not."""
        return ReducedModel.from_stored(self.spec, self.open("modal.npz", "modal"))

    @cached_property
    def full_order(self) -> Dynamics:
        from dtgym.physics.full_order import assemble

        return assemble(self.spec, self._elements)

    @cached_property
    def varied(self) -> VariedModel:
        """The full-order model of assets that differ from it."""
        from dtgym.physics.full_order import assemble_varied

        return assemble_varied(self.full_order, self._elements)

    @cached_property
    def _elements(self) -> Any:
        # Imported here, because scikit-fem and SciPy would triple the time to the first recording.
        from dtgym.physics.elements import Elements
        from dtgym.physics.mesh import MESH_FILE, Mesh, mesh_boxes

        return Elements(Mesh.load(self.folder / MESH_FILE) if self.spec.geometry.mesh else mesh_boxes(self.spec))


_opened: dict[tuple[Any, ...], Physics] = {}


def open_physics(spec: Spec) -> Physics:
    """The physics of a specification, shared for as long as its files stay the same."""
    files = [path.stat() for path in (spec.folder / "reduced.npz", spec.folder / "simulator.npz") if path.is_file()]
    key = (spec.folder, spec.structure_hash, *((file.st_mtime_ns, file.st_size) for file in files))
    if (physics := _opened.get(key)) is None:
        if len(_opened) >= 8:
            _opened.clear()
        physics = _opened[key] = Physics(spec)
    return physics
