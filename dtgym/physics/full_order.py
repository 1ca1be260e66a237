"""The full-order finite-element model."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from dtgym.physics import loads, newmark
from dtgym.physics.dynamics import Dynamics
from dtgym.physics.elements import Elements
from dtgym.physics.varied import SPRINGS, Pieces, VariedModel
from dtgym.spec.structure import Selection, StructureSpec, unit_vector
from dtgym.support.errors import DtgymError

_FROM_SI = {"displacement": 1e3, "acceleration": 1.0, "strain": 1e6}


class FullOrderModel(Dynamics):
    """Sparse matrices on the degrees of freedom that no support fixes."""

    @staticmethod
    def factorise(matrix: Any) -> newmark.Solver:
        options = {"SymmetricMode": True}
        return linalg.splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    def frequencies(self, region: int = 0, damage: float = 0.0, count: int = 6) -> np.ndarray:
        """The lowest natural frequencies, in hertz."""
        return self.modes(region, damage, count)[0]

    def modes(self, region: int, damage: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Those frequencies, and their shapes (dofs, count)."""
        return _lowest_modes(self.mass, self.damaged_stiffness(region, damage), count)


def assemble(spec: StructureSpec, elements: Elements) -> FullOrderModel:
    """Assemble the model, or say which key of the specification prevents it."""
    young, poisson, density = _materials(spec, elements)
    regions = cell_regions(spec, elements)
    sensors, patterns = _sensors(spec, elements), _patterns(spec, elements)
    springs, free = _supports(spec, elements)

    def on_free(matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix[free][:, free]

    mass, stiffness = on_free(elements.mass(density)), on_free(elements.stiffness(young, poisson) + springs)
    if (fixed := abs(sensors[:, free]).sum(axis=1) < 1e-9).any():
        raise DtgymError(f"structure.sensors[{fixed.argmax() + 1}]: it sits on a fixed support, and would read nothing")
    if abs(patterns[free]).sum() < 1e-9 * abs(patterns).sum():
        raise DtgymError("structure.load: it acts on a fixed support alone, and would move nothing")
    return FullOrderModel(
        spec,
        mass,
        stiffness,
        [on_free(elements.stiffness(young * cells, poisson)) for cells in regions],
        newmark.rayleigh_coefficients(_lowest_modes(mass, stiffness, 2)[0], spec.damping),
        patterns[free],
        sensors[:, free],
    )


def assemble_varied(nominal: Dynamics, elements: Elements) -> VariedModel:
    """The same model, with its stiffness in pieces: the cells that share a material and regions, and the springs."""
    spec = nominal.spec
    young, poisson, _ = _materials(spec, elements)
    springs, free = _supports(spec, elements)
    material = np.zeros(len(elements.mesh.cells), int)
    for part in spec.parts:
        material[elements.mesh.cells_in(part, "structure.parts")] = list(spec.materials).index(part.material)
    kinds, piece = np.unique(np.column_stack([material, cell_regions(spec, elements).T]), axis=0, return_inverse=True)
    matrices = [elements.stiffness(young * (piece.ravel() == number), poisson) for number in range(len(kinds))]
    pieces = Pieces(np.append(kinds[:, 0], SPRINGS), np.vstack([kinds[:, 1:], np.zeros(len(spec.regions), int)]))
    stiffness = [matrix[free][:, free] for matrix in (*matrices, springs)]
    return VariedModel(
        spec, pieces, nominal.mass, stiffness, nominal.rayleigh, nominal.patterns, nominal.sensors, nominal.factorise
    )


def total_mass(spec: StructureSpec, elements: Elements) -> float:
    """In kilograms."""
    return float(_materials(spec, elements)[2] @ elements.basis.dx.sum(axis=1))


def cell_regions(spec: StructureSpec, elements: Elements) -> np.ndarray:
    """A mask (regions, cells) of each damage region."""
    numbered = enumerate(spec.regions, 1)
    return np.array([elements.mesh.cells_in(region, f"structure.regions[{number}]") for number, region in numbered])


def surface(selection: Selection, elements: Elements, key: str) -> np.ndarray:
    """The surface facets of a selection."""
    facets = elements.facets_in(selection, key)
    if not len(facets):
        raise DtgymError(f"{key}: it is empty, it covers no face of the body's surface")
    return facets


def _lowest_modes(mass: Any, stiffness: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    inverse = linalg.LinearOperator(stiffness.shape, FullOrderModel.factorise(stiffness), dtype=float)
    start = np.cos(np.arange(mass.shape[0]) ** 2.0)  # fixed, and with no symmetry that could hide a mode
    values, shapes = linalg.eigsh(stiffness, count, mass, sigma=0, OPinv=inverse, v0=start, tol=1e-10)
    return np.sqrt(np.sort(values)) / (2 * np.pi), shapes[:, np.argsort(values)]


def _materials(spec: StructureSpec, elements: Elements) -> np.ndarray:
    properties = np.zeros((len(elements.mesh.cells), 3))
    for number, part in enumerate(spec.parts, 1):
        material = spec.materials[part.material]
        cells = elements.mesh.cells_in(part, f"structure.parts[{number}]")
        properties[cells] = material.young, material.poisson, material.density + part.added_density
    if bare := np.count_nonzero(properties[:, 0] == 0):
        raise DtgymError(f"structure.parts: {bare} elements of the mesh are in no part, so they have no material")
    return properties.T


def _sensors(spec: StructureSpec, elements: Elements) -> sparse.csr_array:
    weights, on_body = elements.probe(np.array([sensor.at for sensor in spec.sensors]))
    rows = []
    for index, sensor in enumerate(spec.sensors):
        if not on_body[index]:
            raise DtgymError(
                f"structure.sensors[{index + 1}].at: {sensor.name!r} at {list(sensor.at)} m is off the body"
            )
        direction = unit_vector(sensor.direction)
        # Strain along a direction is the slope, along it, of the displacement along it.
        at_nodes = (
            elements.slope_probe(np.array(sensor.at), direction) if sensor.quantity == "strain" else weights[[index]]
        )
        rows.append(sparse.kron(at_nodes, _FROM_SI[sensor.quantity] * direction[None]))
    return sparse.csr_array(sparse.vstack(rows))


def _patterns(spec: StructureSpec, elements: Elements) -> sparse.csr_array:
    load = spec.load
    if load.kind == "harmonic":
        traction = np.tile(unit_vector(load.direction), len(elements.nodes))
        return sparse.csr_array((elements.surface_mass(surface(load, elements, "structure.load")) @ traction)[:, None])
    columns = []
    for number, points in enumerate(loads.patch_points(load), 1):
        weights, on_body = elements.probe(points)
        if not on_body.all():
            where = points[~on_body][0].round(3).tolist()
            raise DtgymError(f"structure.load: the patch of sleeper {number} is off the body, at {where} m")
        columns.append(sparse.csr_array(np.kron(weights.mean(axis=0), unit_vector("-z"))[None]))
    return sparse.csr_array(sparse.vstack(columns).T)


def _supports(spec: StructureSpec, elements: Elements) -> tuple[sparse.csr_array, np.ndarray]:
    """The springs' stiffness, and the numbers of the free degrees of freedom."""
    springs = sparse.csr_array((elements.nodes.size,) * 2)
    fixed = np.zeros(elements.nodes.shape, bool)
    for number, support in enumerate(spec.supports, 1):
        key = f"structure.supports[{number}]"
        if support.spring:
            springs += support.spring * elements.surface_mass(surface(support, elements, key))
            continue
        nodes = elements.nodes_in(support, key)
        if not len(nodes):
            raise DtgymError(f"{key}: it is empty, it touches no node of the body")
        fixed[nodes] |= [axis in str(support.fixed) for axis in "xyz"]

    held = fixed | (springs.diagonal() > 1e-9 * springs.diagonal().max()).reshape(-1, 3)
    for body in elements.bodies():
        centre = (elements.nodes[body].min(axis=0) + elements.nodes[body].max(axis=0)) / 2
        arms = (elements.nodes[body] - centre) / np.ptp(elements.nodes[body], axis=0).max()
        slides = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
        turns = [np.cross(axis, arms) for axis in np.eye(3)]
        rigid = np.stack([*slides, *turns], axis=-1)
        restrained = rigid[held[body]]
        if len(restrained) < 6 or np.linalg.matrix_rank(restrained, tol=1e-7) < 6:
            raise DtgymError(
                f"structure.supports: the structure is unsupported: the body around {centre.round(3).tolist()} m "
                "can slide or turn freely (parts hold each other only where they share a face)"
            )
    if np.count_nonzero(~fixed) < 24:
        raise DtgymError("structure.supports: they fix nearly the whole body")
    return springs, np.flatnonzero(~fixed)
