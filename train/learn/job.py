"""One training run: its recipe, its options and its folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dtgym.agents.learned import AGENT_FILE
from dtgym.spec.load import load_spec
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.train.learn import recipe as recipe_files
from dtgym.train.learn.recipe import ALGORITHMS, Recipe
from dtgym.twin.twins import SENSING

RESULT_FILE, CHECKPOINT_FILE = "result.json", "checkpoint.safetensors"


@dataclass(frozen=True)
class Job:
    """`source` is a built-in scenario's name or an absolute path. `problem` is what the scenario's hash is made of."""

    source: str
    algorithm: str
    seed: int
    sensing: str
    lifetime: int | None
    device: str
    recipe: Recipe
    folder: Path
    problem: tuple[Any, ...]

    @property
    def key(self) -> str:
        """A hash of all that decides the result."""
        setup = (self.problem, self.algorithm, self.seed, self.sensing, self.lifetime)
        return storage.fingerprint(*setup, self.recipe.model_dump())

    def finished(self) -> dict[str, Any] | None:
        """The result, if the run has taken all the steps that this job asks for."""
        if not (self.folder / RESULT_FILE).exists():
            return None
        result = self.own(RESULT_FILE, "training").meta
        return result if result["steps"] >= self.recipe.steps else None

    def own(self, name: str, kind: str) -> storage.Stored:
        """A file of this run, or of a shorter one that it continues. Any other is somebody's work, and stays."""
        stored = storage.read(self.folder / name, kind, "delete it to train this run again")
        recipe = stored.meta.get("recipe") or _stored_recipe(self.folder) or self.recipe.model_dump()
        shorter = self.recipe.model_copy(update={"steps": min(recipe["steps"], self.recipe.steps)})
        if stored.meta.get("inputs") not in (self.key, replace(self, recipe=shorter).key):
            raise DtgymError(f"{self.folder} holds a run with other settings; choose another --out, or delete it")
        return stored


def _stored_recipe(folder: Path) -> dict[str, Any] | None:
    """The recipe of the run in this folder. In format 1 only its weights record it."""
    for name, kind in ((CHECKPOINT_FILE, "checkpoint"), (RESULT_FILE, "training"), (AGENT_FILE, "agent")):
        if (folder / name).exists():
            meta = storage.read(folder / name, kind, "delete it to train this run again").meta
            if "recipe" in meta:
                return dict(meta["recipe"])
    return None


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
    """Check the options, and settle the recipe. A `recipes` file need only hold what it changes.

    A run that is already in its folder keeps the recipe that it stored, whatever the defaults are now.
    """
    spec = load_spec(source)
    options.choice("algo", algorithm, ALGORITHMS)
    options.choice("sensing", sensing, SENSING)
    options.choice("device", device, options.DEVICES)
    options.whole_number("seed", seed, 0, 2**32 - 1)
    parts, variants = [algorithm], []
    if lifetime is not None:
        parts.append(f"lifetime{options.whole_number('lifetime', lifetime, 1)}")
        variants.append("lifetime")
    if sensing != "sampled":
        parts.append(sensing)
    folder = out.resolve() / spec.slug / "-".join([*parts, f"seed{seed}"])

    recipe = _stored_recipe(folder) or recipe_files.changed({}, recipe_files.DEFAULTS, algorithm, variants)
    if recipes:
        recipe = recipe_files.changed(recipe, recipes, algorithm, variants)
    if steps is not None:
        recipe["steps"] = options.whole_number("steps", steps, 1)
    problem = (spec.structure_hash, spec.scenario.model_dump(mode="json", exclude_defaults=True))
    return Job(spec.source, algorithm, seed, sensing, lifetime, device, Recipe(**recipe), folder, problem)
