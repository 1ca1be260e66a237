"""One training run: its recipe, its options and its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from dtgym.spec.base import Count, Positive, Table
from dtgym.spec.load import load_spec, read_toml, validate
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.twin.twins import SENSING

ALGORITHMS = ("ppo", "dqn", "a2c")
RESULT_FILE = "result.json"
_RECIPES = Path(__file__).with_name("recipes.toml")


class Recipe(Table):
    steps: Count
    envs: Annotated[Count, Field(le=65_536)]
    hidden: list[Annotated[Count, Field(le=4096)]]
    learning_rate: Positive
    settings: dict[str, bool | int | float]


@dataclass(frozen=True)
class Job:
    """`source` is a built-in scenario's name or an absolute path. `key` hashes all that decides the result."""

    source: str
    algorithm: str
    seed: int
    sensing: str
    lifetime: int | None
    device: str
    recipe: Recipe
    folder: Path
    key: str

    def finished(self) -> dict[str, Any] | None:
        """The result, if the run is complete."""
        if not (self.folder / RESULT_FILE).exists():
            return None
        return self.own(RESULT_FILE, "training").meta

    def own(self, name: str, kind: str) -> storage.Stored:
        """A file of this run. One from other settings is somebody's work, so it is never replaced."""
        stored = storage.read(self.folder / name, kind, "delete it to train this run again")
        if stored.meta.get("inputs") != self.key:
            raise DtgymError(f"{self.folder} holds a run with other settings; choose another --out, or delete it")
        return stored


def make_job(
    source: str,
    algorithm: str,
    out: Path,
    *,
    seed: int = 0,
    sensing: str = "sampled",
    lifetime: int | None = None,
    device: str = "auto",
    steps: int | None = None,
    recipes: Path | None = None,
) -> Job:
    """Check the options, and settle the recipe. A `recipes` file need only hold what it changes."""
    spec = load_spec(source)
    options.choice("algo", algorithm, ALGORITHMS)
    options.choice("sensing", sensing, SENSING)
    options.choice("device", device, options.DEVICES)
    options.whole_number("seed", seed, 0, 2**32 - 1)
    if lifetime is not None:
        options.whole_number("lifetime", lifetime, 1)

    merged: dict[str, Any] = {}
    for path in filter(None, (_RECIPES, recipes)):
        document = read_toml(path)
        for key in document.keys() - {*ALGORITHMS, "lifetime"}:
            raise DtgymError(f"{path}: {key}: unknown key; the tables are {', '.join(ALGORITHMS)} and lifetime")
        try:
            for table in (document, document.get("lifetime", {}) if lifetime else {}):
                changes = table.get(algorithm, {})
                merged |= changes | {"settings": merged.get("settings", {}) | changes.get("settings", {})}
        except (AttributeError, TypeError):
            raise DtgymError(f"{path}: {algorithm}, lifetime and settings must be tables") from None
    if steps is not None:
        merged["steps"] = options.whole_number("steps", steps, 1)
    recipe = validate(Recipe, merged, recipes or _RECIPES, algorithm)

    parts = [algorithm, f"lifetime{lifetime}" if lifetime else "", sensing * (sensing != "sampled"), f"seed{seed}"]
    problem = (spec.structure_hash, spec.scenario.model_dump(mode="json", exclude_defaults=True))
    key = storage.fingerprint(problem, algorithm, seed, sensing, lifetime, recipe.model_dump())
    folder = out.resolve() / spec.slug / "-".join(filter(None, parts))
    return Job(spec.source, algorithm, seed, sensing, lifetime, device, recipe, folder, key)
