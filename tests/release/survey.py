"""What a release promises. To record one: python tests/release/survey.py tests/release/VERSION.json"""

import contextlib
import importlib
import inspect
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import dtgym
import dtgym.agents
from dtgym.train import cli

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests/samples"
PUBLIC_PACKAGES = ("dtgym", "dtgym.agents", "dtgym.recordings")
COMMAND_LINES = [
    "run tiny",
    "build tiny.toml --check",
    "build tiny.toml --quick",
    "simulate tiny --out pass.csv",
    "monitor tiny pass.csv --journal journal.sqlite",
    "train tiny --algo a2c --steps 2560",
    "compare tiny --agent oracle --episodes 2",
]


def registration(env_id):
    spec = gym.spec(env_id)
    return [spec.entry_point, spec.vector_entry_point, spec.max_episode_steps, spec.kwargs]


def episode(env_id):
    """A seeded episode in which every action occurs, and the start of the next, unseeded one."""
    env = gym.make(env_id, **({"path": SAMPLES / "format-1/tiny"} if "Custom" in env_id else {}))
    observation, info = env.reset(seed=7)
    columns = {}
    for step in range(110):
        action = step // 12 % env.action_space.n if step % 12 == 11 else 0
        observation, reward, terminated, truncated, info = env.step(action)
        for name, value in {"reward": reward, "terminated": terminated, "truncated": truncated, **info}.items():
            columns.setdefault(name, []).append(value)
        if step % 27 == 0:
            sample = observation if observation.ndim == 1 else observation[-1, 30:33]
            columns.setdefault("observation", []).append(sample.ravel().tolist())
        if terminated or truncated:
            env.reset()
    return columns


def returns(case):
    """Those of four episodes, for a case such as "bridge dtshm/BridgeTwin-v0 ppo"."""
    scenario, env_id, name = case.split()
    lifetime = 100 if name in ("ppo-lifetime", "finite-horizon") else None
    agent = dtgym.agents.load_agent(name, scenario)
    return dtgym.agents.evaluate(agent, env_id, 4, seed=3, lifetime=lifetime).returns.tolist()


def agent_cases():
    planners = ["vi", "qmdp", "adaptive", "finite-horizon", "do-nothing", "random", "interval", "threshold", "oracle"]
    for scenario, name in (("bridge", "Bridge"), ("beam", "Beam"), ("beam-two-actions", "BeamTwoActions")):
        shipped = sorted(path.stem for path in (ROOT / "envs_data" / scenario / "agents").glob("*.safetensors"))
        yield from (f"{scenario} dtshm/{name}Twin-v0 {agent}" for agent in planners + shipped)


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Those of the public names, of the objects that they give, and of those objects' methods."""
    found = {
        f"{package}.{name}": getattr(importlib.import_module(package), name)
        for package in PUBLIC_PACKAGES
        for name in importlib.import_module(package).__all__
    }
    for env_id in ("dtshm/Bridge-v0", "dtshm/BridgeTwin-v0"):
        for entry_point in registration(env_id)[:2]:
            found[entry_point] = gym.envs.registration.load_env_creator(entry_point)
    twin, agent = gym.make("dtshm/BridgeTwin-v0").unwrapped, dtgym.agents.load_agent("vi", "bridge")
    twin.reset(seed=0)
    found |= {"Scenario": type(twin.scenario), "Structure": type(dtgym.load_structure("bridge"))}
    found["Forecast"] = type(twin.forecast(agent.policy))
    found["Evaluation"] = type(dtgym.agents.evaluate(agent, "dtshm/BridgeTwin-v0", 1, sensing="perfect"))

    result = {}
    for name, value in found.items():
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        result[name] = parameters(value) if callable(value) and not is_error else []
        for member, method in inspect.getmembers(value) if inspect.isclass(value) else ():
            function = method.fget if isinstance(method, property) else method
            if not member.startswith("_") and getattr(function, "__module__", "").startswith("dtgym"):
                result[f"{name}.{member}"] = parameters(function) if inspect.isfunction(function) else []
    return result


def modules():
    """Each module's own functions and classes."""
    result = {}
    for folder, prefix in (("dtgym", ()), ("agents", ("dtgym",)), ("train", ("dtgym",))):
        for path in sorted((ROOT / folder).rglob("*.py")):
            name = ".".join((*prefix, *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
            members = vars(importlib.import_module(name)).items()
            result[name] = [key for key, value in members if key[0] != "_" and getattr(value, "__module__", "") == name]
    return result


def flags():
    """Each command's arguments and options, with their defaults."""
    commands = typer.main.get_command(cli.app).commands
    return {name: {each.opts[0]: str(each.default) for each in command.params} for name, command in commands.items()}


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {path for key, item in value.items() for path in {prefix + key} | key_paths(item, f"{prefix}{key}.")}


def json_keys():
    """The keys that each command prints under --json."""
    result = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(SAMPLES / "format-1/tiny", "tiny")
        shutil.copy(SAMPLES / "tiny.toml", ".")
        for line in COMMAND_LINES:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert cli.main([*line.split(), "--json"]) == 0, line
            result[line] = sorted(key_paths(json.loads(printed.getvalue())))
    return result


def rounded(value):
    if isinstance(value, float | np.floating):
        return float(f"{value:.9g}")
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    return [rounded(item) for item in value] if isinstance(value, list) else value


def survey():
    ids = [env_id for env_id in gym.registry if env_id.startswith("dtshm/")]
    return {
        "registrations": {env_id: registration(env_id) for env_id in ids},
        "episodes": {env_id: episode(env_id) for env_id in ids},
        "returns": {case: returns(case) for case in agent_cases()},
        "signatures": signatures(),
        "modules": modules(),
        "flags": flags(),
        "json_keys": json_keys(),
    }


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for part, rows in rounded(survey()).items()
    ]
    Path(sys.argv[1]).write_text("{" + ",\n".join(parts) + "}\n")
