from pathlib import Path
from typing import Annotated

import typer

from dtgym.train.cli.common import Changes, Json, ScenarioName, Seed, changed_scenario, print_json


def simulate(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(help="NAME.npz, or NAME.csv for one file a recording.")] = Path("recordings.npz"),
    steps: Annotated[int, typer.Option(help="How many time steps to record; the beam has ten recordings in each.")] = 1,
    region: Annotated[int | None, typer.Option(help="Hold the damaged region; 0 is undamaged.")] = None,
    damage: Annotated[float | None, typer.Option(help="Hold the share of stiffness lost.")] = None,
    speed: Annotated[float | None, typer.Option(help="Hold a moving load's speed, in km/h.")] = None,
    axle_mass: Annotated[float | None, typer.Option(help="Hold a moving load's axle mass, in tonnes.")] = None,
    frequency: Annotated[float | None, typer.Option(help="Hold a harmonic load's frequency, in Hz.")] = None,
    amplitude: Annotated[float | None, typer.Option(help="Hold a harmonic load's amplitude, in kPa.")] = None,
    snr: Annotated[float | None, typer.Option(help="Signal variance over noise variance; inf for no noise.")] = None,
    full_order: Annotated[
        bool, typer.Option("--full-order", help="Solve the finite-element model: seconds each.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
    changes: Changes = None,
    assets: Annotated[
        int | None, typer.Option(help="In the field, how many assets share the steps. [default: 1]")
    ] = None,
) -> None:
    """Export labelled recordings.

    What is not held is drawn from a Latin hypercube, in which the undamaged state and the regions take turns. A field
    scenario also writes each asset's baseline, to baseline-NAME.
    """
    from dtgym.train.reports.export import export

    given = {"region": region, "damage": damage, "speed": speed, "axle_mass": axle_mass}
    given |= {"frequency": frequency, "amplitude": amplitude}
    fixed = {name: value for name, value in given.items() if value is not None}
    paths = export(changed_scenario(scenario, changes), out, steps, seed, snr, fixed, full_order, assets)
    if as_json:
        print_json({"steps": steps, "files": list(map(str, paths))})
    else:
        print(
            f"Wrote {', '.join(map(str, paths))}"
            if len(paths) < 4
            else f"Wrote {len(paths):,} files, from {paths[0]} to {paths[-1]}"
        )
