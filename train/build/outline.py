"""The visible surface of a structure, kept so that it can be drawn without its finite-element model."""

import numpy as np

from dtgym.physics import loads
from dtgym.physics.elements import Elements
from dtgym.physics.full_order import cell_regions, surface
from dtgym.spec.structure import StructureSpec


def outline_arrays(spec: StructureSpec, elements: Elements) -> dict[str, np.ndarray]:
    """`faces` (n, corners, 3) in metres, anticlockwise from outside; their `face_regions`; and `load_points` (k, 3)."""
    grid, points = elements.grid, elements.mesh.points
    facets = grid.boundary_facets()
    faces, cells = points[grid.facets[:, facets].T], grid.f2t[0, facets]
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    inward = np.einsum("ij,ij->i", normals, faces.mean(axis=1) - points[grid.t.T[cells]].mean(axis=1)) < 0
    faces[inward] = faces[inward, ::-1]
    regions = (cell_regions(spec, elements)[:, cells] * np.arange(1, len(spec.regions) + 1)[:, None]).max(axis=0)
    if spec.load.kind == "moving":
        loaded = loads.patch_points(spec.load).mean(axis=1)
    else:
        loaded = points[grid.facets[:, surface(spec.load, elements, "structure.load")]].mean(axis=(0, 1))[None]
    return {"faces": faces.astype(np.float32), "face_regions": regions, "load_points": loaded}


def support_points(spec: StructureSpec, elements: Elements) -> dict[str, np.ndarray]:
    """The corner nodes (n, 3) that are held, by a word for each way of holding them."""
    points: dict[str, list[np.ndarray]] = {}
    for support in spec.supports:
        held = elements.mesh.points[elements.mesh.points_in(support, "structure.supports")]
        points.setdefault(f"fixed in {support.fixed}" if support.fixed else "springs", []).append(held)
    return {way: np.concatenate(parts) for way, parts in points.items()}
