"""`dtgym build`: every stage in order. A stage whose inputs have not changed is skipped."""

import json
import logging
import os
import re
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dtgym.physics.built import open_physics
from dtgym.physics.built_field import open_field
from dtgym.physics.mesh import MESH_FILE
from dtgym.problem.scenario import Scenario
from dtgym.spec.load import (
    BUILT_IN,
    FIELD_FILE,
    IN_CHECKOUT,
    SPEC_FILE,
    Spec,
    built_in_names,
    load_spec,
    read_toml,
    unicode_text,
)
from dtgym.support import options, storage
from dtgym.support.cluster import cluster_executor
from dtgym.support.errors import DtgymError
from dtgym.train.build import assessment, field_assessment
from dtgym.train.build.field_reduction import reduce_field
from dtgym.train.build.mesh_files import mesh_of
from dtgym.train.build.reduction import modal_model, reduce
from dtgym.train.build.tuning import tune
from dtgym.train.build.workspace import Workspace
from dtgym.twin.estimate import NETWORKS, stored_confusion

_QUICK = {
    "snapshots": 1,  # raised to one for each class
    "training_steps": 300,
    "epochs": 2,
    "confusion_steps": 300,
    "test_solves": 3,
    "noise_draws": 2,
    "paper_recordings": 64,
    "paper_epochs": 1,
    "field_snapshots": 1,
    "field_epochs": 1,
    "field_confusion_assets": 20,
    "field_test_assets": 2,
}


def build(
    source: str,
    out: Path | None,
    network: str = "compact",
    device: str = "auto",
    quick: bool = False,
    scheduler: str | None = None,
) -> dict:
    """Build the physics, one kind of network and any field twin, and give a summary of how good they are.

    With a `scheduler`, the full-order solves run on that Dask cluster.
    """
    options.choice("network", network, NETWORKS)
    work = _prepare(load_spec(source), out, options.torch_device(device), quick)
    summary: dict[str, Any] = {"folder": str(work.folder), "quick": quick, "seconds": 0, "left_out": work.mesh.left_out}
    with cluster_executor(scheduler) if scheduler else nullcontext() as work.cluster:
        if work.spec.owner == work.spec.path:
            summary |= _build_ideal(work, network)
        if work.spec.scenario.field:
            summary["field"] = field = _build_field(work)
            summary["seconds"] += field["seconds"]
    return summary


def _build_field(work: Workspace) -> dict[str, Any]:
    reduced = reduce_field(work)
    built, scenario = open_field(work.spec), Scenario(work.spec)

    from dtgym.train.build.train_field import train_field  # imports PyTorch

    weights = train_field(work, built.stepper, work.conditions, built.inputs)
    outcomes = field_assessment.measure_outcomes(work, built, weights)
    test = field_assessment.measure_full_order(work, built, outcomes)
    return {
        "modes": [model.dofs for model in built.stepper.models.values()],
        **{name: test.meta[name] for name in ("worst_sensor_error", "recordings", "median_damage_difference")},
        "epochs": weights.meta["epochs"],
        "reduced_order": field_assessment.scores(outcomes, scenario),
        "full_order": field_assessment.scores(test, scenario),
        "seconds": round(sum(stage.meta["seconds"] for stage in (reduced, weights, outcomes, test))),
    }


def _build_ideal(work: Workspace, network: str) -> dict[str, Any]:
    reduced = reduce(work)
    modal, simulator = modal_model(work, reduced), tune(work, reduced)
    physics, scenario = open_physics(work.spec), Scenario(work.spec)
    validation = assessment.validate_physics(work, physics)

    from dtgym.train.build.train_compact import train_compact  # PyTorch is imported once the input has proved sound
    from dtgym.train.build.train_paper import train_paper

    weights = (train_compact if network == "compact" else train_paper)(work, physics)
    outcomes = assessment.measure_confusion(work, physics, weights)
    test = assessment.measure_accuracy(work, physics, weights)
    confusion = stored_confusion(physics, network, scenario)
    stages = (reduced, modal, simulator, validation, weights, outcomes, test)
    errors = ("overall_error", "worst_recording_error", "worst_sensor_error", "refined")
    return {
        "dofs": reduced.meta["dofs"],
        "frequencies": reduced.meta["frequencies"],
        "modes": physics.reduced.dofs,
        **{name: validation.meta[name] for name in errors},
        "worst_sensor": validation.meta.get("worst_sensor"),
        "simulator_error": simulator.meta["error"],
        "network": network,
        "epochs": weights.meta["epochs"],
        "confusion_steps": int(confusion.sum()),
        "reduced_order_accuracy": float(np.trace(confusion) / confusion.sum()),
        "full_order": assessment.accuracy(test, scenario),
        "seconds": round(sum(stage.meta["seconds"] for stage in stages)),
    }


def _prepare(spec: Spec, out: Path | None, device: str, quick: bool) -> Workspace:
    """Check the input, and only then set up the folder: a copy of the TOML, and of the mesh if it is a file."""
    borrows = spec.owner != spec.path
    if borrows and not spec.scenario.field:
        raise DtgymError(f"{spec.path} needs no build: use it as it is. Its structure is that of {spec.folder}")
    if borrows:
        open_physics(spec)  # the lender must be built first
    in_place = spec.path.name == SPEC_FILE and not quick
    if spec.path.parent.parent == BUILT_IN and not IN_CHECKOUT:
        in_place = False  # an installed package is never written to
    default = spec.path.parent if in_place else Path("runs", spec.slug, "quick" if quick else "model")
    folder = (out or default).resolve()
    if borrows and folder in (spec.folder, spec.field_lender):
        raise DtgymError(f"{folder} is the folder that {spec.path.name} borrows from; choose another --out")
    settings = spec.build.model_copy(update=_QUICK) if quick else spec.build
    copy = folder / SPEC_FILE
    moved = replace(spec, path=copy, owner=spec.owner if borrows else copy, build=settings)
    work = Workspace(moved, mesh_of(spec), device, quick)
    if work.mesh.left_out:
        logging.getLogger("dtgym").warning("Warning: left out of the mesh file: %s.", "; ".join(work.mesh.left_out))
    _ = work.full_order  # assembling finds the faults of the geometry
    for built, kind in ((folder / "reduced.npz", "reduced"), (folder / FIELD_FILE, "field")):
        if quick and built.is_file() and not storage.read(built, kind, "delete it").meta.get("quick"):
            raise DtgymError(f"{folder} holds a full build, which --quick would replace; choose another --out")

    text = _text_for(spec, folder)
    if (old := copy.read_bytes() if copy.is_file() else None) != text:
        if old is not None:  # it may hold the user's edits
            storage.write_bytes(kept := folder / f"spec.replaced-{storage.fingerprint(old.hex())[:8]}.toml", old)
            logging.getLogger("dtgym").warning("Replacing %s; the old one is kept as %s.", copy, kept.name)
        storage.write_bytes(copy, text)
    if spec.structure.geometry.mesh and not borrows:
        work.stage(folder / MESH_FILE, "mesh", work.key(), lambda: (work.mesh.arrays(), {}))
    return work


def _text_for(spec: Spec, folder: Path) -> bytes:
    """The TOML as it must read in `folder`: a structure that it names by a path must be found from there."""
    lender, text = read_toml(spec.path)["structure"], spec.path.read_bytes()
    if not isinstance(lender, str) or lender in built_in_names() or folder == spec.path.parent:
        return text
    line = f"structure = {json.dumps(os.path.relpath(spec.path.parent / lender, folder), ensure_ascii=False)}"
    return re.sub(r"""(?m)^\s*["']?structure["']?\s*=.*$""", lambda _: line, unicode_text(text), count=1).encode()
