"""`dtgym build --check`: validate a specification, and draw it."""

from pathlib import Path
from typing import Any

from dtgym.physics.built import Outline
from dtgym.physics.full_order import total_mass
from dtgym.physics.mesh import Mesh
from dtgym.plots.structure import structure_figure
from dtgym.plots.style import save
from dtgym.problem.scenario import load_scenario
from dtgym.spec.structure import StructureSpec
from dtgym.train.build.mesh_files import mesh_of
from dtgym.train.build.outline import outline_arrays, support_points
from dtgym.train.build.workspace import Workspace


def check(source: str, out: Path | None) -> dict[str, Any]:
    """Assemble the finite-element model, and write `structure.png` with its first frequencies. Give what was found."""
    scenario = load_scenario(source)
    spec = scenario.spec
    work = Workspace(spec, mesh_of(spec))
    frequencies = work.full_order.frequencies()
    outline = Outline(
        **outline_arrays(spec.structure, work.elements), supports=support_points(spec.structure, work.elements)
    )
    picture = (out or Path("runs", spec.slug)) / "structure.png"
    save(structure_figure(spec.name, spec.structure, outline, frequencies), picture)
    return {
        "elements": len(work.mesh.cells),
        "dofs": work.full_order.dofs,
        "frequencies": frequencies.tolist(),
        "states": len(scenario.state_region),
        "mass": total_mass(spec.structure, work.elements),
        "extent": [corner.round(6).tolist() for corner in (work.mesh.points.min(axis=0), work.mesh.points.max(axis=0))],
        "groups": _groups(work.mesh),
        "left_out": work.mesh.left_out,
        "doubts": _doubts(spec.structure),
        "picture": str(picture),
    }


def _doubts(structure: StructureSpec) -> list[str]:
    """Values that no building material has, and that a slip of units would give."""
    doubts = []
    for name, material in structure.materials.items():
        if material.young < 1e6:
            doubts.append(f"materials.{name}.young is only {material.young:g} Pa; is it given in MPa or GPa?")
        if material.density < 20:
            doubts.append(f"materials.{name}.density is only {material.density:g} kg/m^3; is it given in tonnes?")
    return doubts


def _groups(mesh: Mesh) -> dict[str, dict[str, int]]:
    groups: dict[str, dict[str, int]] = {}
    for what, own in (("elements", mesh.cell_groups), ("faces", mesh.face_groups), ("corner nodes", mesh.point_groups)):
        for name, members in own.items():
            groups.setdefault(name, {})[what] = len(members)
    return groups
