"""Options and output that the commands share."""

import json
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from rich.cells import cell_len

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="bridge, beam, beam-two-actions, a built folder, or a TOML file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of every random draw.")]
Network = Annotated[str, typer.Option(help="compact, or paper for the networks of Torzoni et al.")]
Device = Annotated[str, typer.Option(help="Where networks run: auto, cpu or cuda.")]
Sensing = Annotated[
    str, typer.Option(help="recordings (the real pipeline), sampled (from the confusion matrix) or perfect.")
]
Lifetime = Annotated[
    int | None, typer.Option(min=1, help="End episodes after this many steps, and show the life left.")
]


def print_json(result: Any) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """A Markdown table, which reads well on a terminal too and is never cut to its width."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        print(
            "|", " | ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)), "|"
        )
