"""`dtgym build`: every stage in order. A stage whose inputs have not changed is skipped."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from dtgym.physics.built import open_physics
from dtgym.physics.mesh import MESH_FILE
from dtgym.problem.scenario import Scenario
from dtgym.spec.load import BUILT_IN, IN_CHECKOUT, SPEC_FILE, Spec, load_spec
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.train.build import assessment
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
}


def build(source: str, out: Path | None, network: str = "compact", device: str = "auto", quick: bool = False) -> dict:
    """Build the physics and one kind of network, and give a summary of how good they are."""
    options.choice("network", network, NETWORKS)
    work = _prepare(load_spec(source), out, options.torch_device(device), quick)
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
        "folder": str(work.spec.folder),
        "quick": quick,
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
    if spec.owner != spec.path:
        raise DtgymError(f"{spec.path} needs no build: use it as it is. Its structure is that of {spec.folder}")
    in_place = spec.path.name == SPEC_FILE and not quick
    if spec.folder.parent == BUILT_IN and not IN_CHECKOUT:
        in_place = False  # an installed package is never written to
    folder = (out or (spec.folder if in_place else Path("runs", spec.slug, "quick" if quick else "model"))).resolve()
    settings = spec.build.model_copy(update=_QUICK) if quick else spec.build
    copy = folder / SPEC_FILE
    work = Workspace(replace(spec, path=copy, owner=copy, build=settings), mesh_of(spec), device, quick)
    _ = work.full_order  # assembling finds the faults of the geometry
    built = folder / "reduced.npz"
    if quick and built.is_file() and not storage.read(built, "reduced", "delete it").meta.get("quick"):
        raise DtgymError(f"{folder} holds a full build, which --quick would replace; choose another --out")

    text = spec.path.read_bytes()
    if (old := copy.read_bytes() if copy.is_file() else None) != text:
        if old is not None:  # it may hold the user's edits
            storage.write_bytes(kept := folder / f"spec.replaced-{storage.fingerprint(old.hex())[:8]}.toml", old)
            logging.getLogger("dtgym").warning("Replacing %s; the old one is kept as %s.", copy, kept.name)
        storage.write_bytes(copy, text)
    if spec.structure.geometry.mesh:
        work.stage(folder / MESH_FILE, "mesh", work.key(), lambda: (work.mesh.arrays(), {}))
    return work
