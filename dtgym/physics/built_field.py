"""The files of a field twin, opened."""

import logging
from functools import lru_cache
from pathlib import Path
from typing import Any

from dtgym.physics.stepper import Stepper
from dtgym.spec.field import FieldSpec
from dtgym.spec.load import FIELD_FILE, Spec
from dtgym.support import storage
from dtgym.support.errors import DtgymError

_REMEDY = (
    "run `dtgym build` on the scenario's TOML file and use the folder that it makes, or borrow a field twin, "
    'as in structure = "bridge-field"'
)


class FieldPhysics:
    """Read-only, so that environments can share it. `conditions` are those that its models were built for."""

    def __init__(self, source: Spec) -> None:
        self._source, self.folder, self.spec = source, source.field_folder, source.structure
        stored = storage.read(self.folder / FIELD_FILE, "field", _REMEDY)
        if stored.meta.get("structure") != source.structure_hash:
            raise DtgymError(f"{source.path}: [structure] has changed since {self.folder} was built; run `dtgym build`")
        if stored.meta.get("quick"):
            logging.getLogger("dtgym").warning(
                "Warning: %s is a --quick build, whose results mean nothing.", self.folder
            )
        self.inputs, self.conditions = stored.meta["inputs"], FieldSpec(**stored.meta["conditions"])
        self.stepper = Stepper.from_stored(self.spec, stored)

    def __reduce__(self) -> tuple[Any, ...]:
        return open_field, (self._source,)

    def open(self, name: str, kind: str) -> storage.Stored:
        """Another file of the folder, which must have been made from these models."""
        stored = storage.read(self.folder / name, kind, _REMEDY)
        if stored.meta.get("physics") != self.inputs:
            raise DtgymError(f"{stored.path}: it was built for other field conditions; {_REMEDY}")
        return stored


def open_field(spec: Spec) -> FieldPhysics:
    """The field physics of a specification, shared for as long as its file stays the same."""
    path = spec.field_folder / FIELD_FILE
    slot = _slot(path, spec.structure_hash, path.stat().st_mtime_ns if path.is_file() else 0)
    if not slot:
        slot.append(FieldPhysics(spec))
    return slot[0]


@lru_cache(maxsize=8)
def _slot(path: Path, structure: str, modified: int) -> list[FieldPhysics]:
    return []
