from pathlib import Path
from typing import Annotated

import typer

from dtgym.support import options
from dtgym.train.cli.common import Device, Json, Lifetime, Network, ScenarioName, Seed, Sensing, print_json, print_table


def run(
    scenario: ScenarioName,
    agent: Annotated[str, typer.Option(help="An agent's name (vi, ppo, ...) or a folder from `dtgym train`.")] = "vi",
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="Folder for figures, page and logs. [default: runs/NAME/episode]")
    ] = None,
    figures: Annotated[str, typer.Option(help="The figures' format: png, pdf or svg.")] = "png",
    network: Network = "compact",
    sensing: Sensing = "recordings",
    snr: Annotated[float | None, typer.Option(help="Signal variance over noise variance.")] = None,
    lifetime: Lifetime = None,
    device: Device = "cpu",
    as_json: Json = False,
) -> None:
    """Run one episode of the twin, and write its figures and page."""
    from dtgym.train.reports.episode import play, write_report

    options.choice("--figures", figures, ("png", "pdf", "svg"))
    episode = play(scenario, agent, seed, lifetime, network=network, sensing=sensing, snr=snr, device=device)
    page = write_report(episode, out or Path("runs", episode.twin.scenario.spec.slug, "episode"), figures)
    if as_json:
        print_json(episode.summary() | {"page": str(page)})
    else:
        print_table(episode.timeline())
        print(f"\n{episode.headline()}\nFigures and TensorBoard scalars are beside {page}")
