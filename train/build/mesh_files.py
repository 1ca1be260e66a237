"""Reading a user's Gmsh or Abaqus mesh."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import meshio
import numpy as np

from dtgym.physics.mesh import MESH_FILE, Mesh, check_size, mesh_boxes
from dtgym.spec.load import SPEC_FILE, Spec, unicode_text
from dtgym.support.errors import DtgymError
from dtgym.train.build.abaqus import read_abaqus

MAX_BYTES = 100_000_000
_KEY = "structure.geometry.mesh"
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_CORNERS = {"tetra": 4, "tetra10": 4, "hexahedron": 8, "hexahedron20": 8, "hexahedron27": 8}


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
            return read_abaqus(_text(path)) if path.suffix.lower() == ".inp" else _read_gmsh(path)
    except Exception as error:  # meshio's parsers raise whatever a malformed file happens to cause
        cause = f"{type(error).__name__}: {error}" if str(error) else "it is cut short, or not in that format"
        raise DtgymError(f"{_KEY}: cannot read {path.name} ({cause})") from None


def _read_gmsh(path: Path) -> meshio.Mesh:
    with path.open("rb") as file:
        if file.readline().rstrip() == b"$MeshFormat" and file.tell() < 20:
            return meshio.gmsh.read(path)
    # An editor has saved it in another encoding, and meshio reads only real files.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plain.msh").write_text("\n".join(_text(path).strip().splitlines()) + "\n", "utf-8")
        return meshio.gmsh.read(Path(folder, "plain.msh"))


def _text(path: Path) -> str:
    data = path.read_bytes()
    try:
        return unicode_text(data)
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _cell_sets(raw: meshio.Mesh) -> dict[str, list[np.ndarray]]:
    """For each named group, its rows in every block of cells."""
    sets = {name: blocks for name, blocks in raw.cell_sets.items() if not name.startswith("gmsh:")}
    if tags := raw.cell_data.get("gmsh:physical"):
        for name, (tag, dimension) in raw.field_data.items():
            blocks = zip(raw.cells, tags, strict=False)
            sets.setdefault(name, [np.flatnonzero((own == tag) & (block.dim == dimension)) for block, own in blocks])
    return sets
