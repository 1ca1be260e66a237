"""Reading a user's Gmsh or Abaqus mesh."""

import contextlib
import io
import re
import warnings
from itertools import count
from pathlib import Path

import meshio
import numpy as np

from dtgym.errors import DtgymError
from dtgym.physics.mesh import MESH_FILE, Mesh, check_size, mesh_boxes
from dtgym.spec.load import SPEC_FILE, Spec

MAX_BYTES = 100_000_000
_KEY = "structure.geometry.mesh"
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_CORNERS = {"tetra": 4, "tetra10": 4, "hexahedron": 8, "hexahedron20": 8, "hexahedron27": 8}

_SYNONYMS = {"CPS6": "STRI65", "CPS8": "S8R", "M3D9": "S9R5", "C3D4H": "C3D4", "C3D10HS": "C3D10"}  # ones meshio lacks
_PLACED = r"(?im)^\*include|^\*instance.*\n[^*]|^\*instance(?s:.*)^\*instance"


def mesh_of(spec: Spec) -> Mesh:
    """The mesh of a specification: from its boxes, from its mesh file, or from a built folder's copy of that."""
    geometry = spec.structure.geometry
    if not (geometry.mesh and geometry.unit):
        return mesh_boxes(spec.structure)
    path = spec.folder / geometry.mesh.replace("\\", "/")
    if not path.is_file() and (spec.folder / MESH_FILE).is_file() and (spec.folder / SPEC_FILE).is_file():
        return Mesh.load(spec.folder / MESH_FILE)
    return read_mesh(path, _METRES[geometry.unit])


def read_mesh(path: Path, metres: float) -> Mesh:
    """The solid elements of a mesh file whose length unit is `metres`. Mid-side nodes are left out."""
    raw = _parse(path)
    solids = {index: block for index, block in enumerate(raw.cells) if block.dim == 3}
    kinds = sorted({block.type for block in solids.values()})
    if not solids or raw.points.shape[1] != 3:
        raise DtgymError(f"{_KEY}: {path.name} has no solid elements (in Gmsh, put the volumes in a physical group)")
    if len({_CORNERS.get(kind) for kind in kinds}) > 1 or kinds[0] not in _CORNERS:
        raise DtgymError(
            f"{_KEY}: {path.name} has {' and '.join(kinds)} elements; use only tetrahedra or only hexahedra"
        )
    listed = np.concatenate([block.data[:, : _CORNERS[block.type]] for block in solids.values()])
    if listed.min() < 0 or listed.max() >= len(raw.points) or not np.isfinite(raw.points).all():
        raise DtgymError(f"{_KEY}: {path.name} has elements whose nodes are missing or not finite")
    # Gmsh's format 2 lists an element once for each group that it is in.
    _, first, cell_of = np.unique(np.sort(listed, axis=1), axis=0, return_index=True, return_inverse=True)
    used, cells = np.unique(listed[first], return_inverse=True)
    check_size(3 * len(used), _KEY)

    offsets = dict(zip(solids, np.cumsum([0, *map(len, solids.values())]), strict=False))
    cell_groups, point_groups = {}, dict(raw.point_sets)
    for name, blocks in _cell_sets(raw).items():
        parts = {index: np.asarray(rows, int) for index, rows in enumerate(blocks) if rows is not None and len(rows)}
        if in_solids := [offsets[index] + rows for index, rows in parts.items() if index in solids]:
            cell_groups[name] = np.unique(cell_of.ravel()[np.concatenate(in_solids)])
        if parts:
            nodes = np.concatenate([raw.cells[index].data[rows].ravel() for index, rows in parts.items()])
            point_groups.setdefault(name, nodes)
    point_groups = {name: np.flatnonzero(np.isin(used, members)) for name, members in point_groups.items()}
    return Mesh(raw.points[used] * metres, cells.reshape(len(first), -1), cell_groups, point_groups)


def _parse(path: Path) -> meshio.Mesh:
    if not path.is_file():
        raise DtgymError(f"{_KEY}: no such file: {path}")
    if path.suffix.lower() not in (".msh", ".inp"):
        raise DtgymError(f"{_KEY}: {path.name} is neither a Gmsh .msh nor an Abaqus .inp file")
    if path.stat().st_size > MAX_BYTES:
        raise DtgymError(f"{_KEY}: {path.name} is larger than the limit of {MAX_BYTES // 10**6} MB")
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            return _read_abaqus(path) if path.suffix.lower() == ".inp" else meshio.gmsh.read(path)
    except DtgymError:
        raise
    except Exception as error:  # meshio's parsers raise whatever a malformed file happens to cause
        raise DtgymError(f"{_KEY}: cannot read {path.name} ({type(error).__name__}: {error})") from None


def _read_abaqus(path: Path) -> meshio.Mesh:
    """meshio's reader, kept from the input that it would misread in silence."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    # A comment inside a block would end the block.
    text = "".join(f"{line}\n" for line in map(str.strip, text.splitlines()) if line and not line.startswith("**"))
    if len(re.findall(r"(?im)^\*(?:node|include) *(?:,|$)", text)) > 1 or re.search(_PLACED, text):
        raise DtgymError(f"{_KEY}: {path.name} has several parts, includes or a moved instance; export one flat mesh")
    text = re.sub(r"(?i)(?<=type=)\w+", lambda match: _SYNONYMS.get(match[0].upper(), match[0].upper()), text)

    # Sets of one name would replace each other, and an element block without a set would shift the later ones. So
    # every set and block gets a name of its own, and they are joined afterwards.
    serial = count()

    def rename(match: re.Match[str]) -> str:
        line, found = re.subn(r'(?i)(, *(?:el|n)set *= *)"?([^,"]+)"?', rf"\g<1>\g<2>|{next(serial)}", match[0])
        return line if found else f"{line.rstrip(',')}, elset=|{next(serial)}"

    raw = meshio.abaqus.read(io.StringIO(re.sub(r"(?im)^\*(?:element|elset|nset) *,.*$", rename, text)))
    cell_sets: dict[str, list[np.ndarray]] = {}
    point_sets: dict[str, np.ndarray] = {}
    for label, blocks in raw.cell_sets.items():
        joined = cell_sets.setdefault(label.rpartition("|")[0].strip(), [np.empty(0, int)] * len(raw.cells))
        joined[: len(blocks)] = map(np.union1d, joined, blocks)
    for label, members in raw.point_sets.items():
        name = label.rpartition("|")[0].strip()
        point_sets[name] = np.union1d(point_sets.get(name, members), members)
    cell_sets.pop("", None)
    raw.cell_sets, raw.point_sets = cell_sets, point_sets
    return raw


def _cell_sets(raw: meshio.Mesh) -> dict[str, list[np.ndarray]]:
    """For each named group, its rows in every block of cells."""
    sets = {name: blocks for name, blocks in raw.cell_sets.items() if not name.startswith("gmsh:")}
    if tags := raw.cell_data.get("gmsh:physical"):
        for name, (tag, dimension) in raw.field_data.items():
            blocks = zip(raw.cells, tags, strict=False)
            sets.setdefault(name, [np.flatnonzero((own == tag) & (block.dim == dimension)) for block, own in blocks])
    return sets
