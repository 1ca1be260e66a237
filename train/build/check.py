"""`dtgym build --check`: validate a specification, and draw it."""

from pathlib import Path
from typing import Any

from dtgym.physics.built import Outline
from dtgym.plots.structure import structure_figure
from dtgym.plots.style import save
from dtgym.problem.scenario import load_scenario
from dtgym.train.build.mesh_files import mesh_of
from dtgym.train.build.outline import outline_arrays
from dtgym.train.build.workspace import Workspace


def check(source: str, out: Path | None) -> dict[str, Any]:
    """Assemble the finite-element model, and write `structure.png` with its first frequencies."""
    scenario = load_scenario(source)
    spec = scenario.spec
    work = Workspace(spec, mesh_of(spec))
    frequencies = work.full_order.frequencies()
    outline = Outline(**outline_arrays(spec.structure, work.elements))
    picture = (out or Path("runs", spec.slug)) / "structure.png"
    save(structure_figure(spec.name, spec.structure, outline, frequencies), picture)
    return {
        "elements": len(work.mesh.cells),
        "dofs": work.full_order.dofs,
        "frequencies": frequencies.tolist(),
        "states": len(scenario.state_region),
        "picture": str(picture),
    }
