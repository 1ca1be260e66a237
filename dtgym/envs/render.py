"""Rendering. It costs nothing until it is called, and keeps no figure, so environments stay cheap to make and copy."""

from typing import Any

import gymnasium as gym
import numpy as np

from dtgym.envs.core import Core
from dtgym.envs.fleet_core import FleetCore
from dtgym.problem.scenario import NO_ACTION
from dtgym.support import options
from dtgym.twin.twins import Twins

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}


def prepare(mode: str | None, core: Core) -> str | None:
    """Check a render mode, and have the core keep what it needs."""
    if options.choice("render_mode", mode, (None, *METADATA["render_modes"])) == "rgb_array":
        core.keep_for_pictures()
    return mode


def render(mode: str | None, core: Core, twins: Twins | None, number: int) -> Any:
    """One asset as text, or as a uint8 picture (height, width, 3)."""
    if mode is None:
        gym.logger.warn("render() does nothing without a render_mode; pass 'rgb_array' or 'ansi' to gym.make")
        return None
    assets, scenario = core.assets, core.scenario
    if isinstance(core, FleetCore):
        return _render_fleet(mode, core, number)
    region, damage, action = int(assets.region[number]), float(assets.damage[number]), assets.action[number]
    belief = twins.filter.over_states(np.array([number]))[0] if twins else None
    title = f"{scenario.name}, step {assets.age[number]}"
    title += "" if action == NO_ACTION else f", after {scenario.actions[action]}"
    title += f": region {region} has lost {100 * damage:.1f} % of its stiffness" if region else ": undamaged"
    if mode == "ansi":
        if belief is None:
            return f"{title}\n"
        return f"{title}\ntwin: {scenario.describe(int(belief.argmax()))}, with probability {belief.max():.2f}\n"

    from dtgym.plots.frame import draw_frame  # matplotlib is slow to import

    recording = (core.recorder.latest or {}).get(number)
    return draw_frame(scenario, core.physics, title, (region, damage), recording, belief)


def _render_fleet(mode: str, core: FleetCore, number: int) -> Any:
    if mode == "rgb_array":
        from dtgym.plots.style import pixels

        return pixels(fleet_picture(core, number))
    now, lines = core.glance(number), [f"{core.scenario.name}, step {core.age[number]}"]
    for asset, (believed, true, _, _) in enumerate(zip(*now, strict=True)):
        action, sensors = core.assets.action[core.groups[number, asset]], asset < core.fleet.with_sensors
        after = "" if action == NO_ACTION else f", after {core.scenario.actions[action]}"
        lines.append(
            f"asset {asset}{'' if sensors else ' (no sensors)'}: {true:.1%} lost, believed {believed:.1%}{after}"
        )
    return "\n".join(lines) + "\n"


def fleet_picture(core: Core, number: int) -> Any:
    """A figure of one fleet's episode so far."""
    from dtgym.plots.fleet import FleetHistory, fleet_figure

    assert isinstance(core, FleetCore)
    steps = (core.histories or {}).get(number) or [core.glance(number)]
    history, title = (
        FleetHistory(*map(np.array, zip(*steps, strict=True))),
        f"{core.scenario.name}, step {core.age[number]}",
    )
    return fleet_figure(history, core.fleet.with_sensors, core.fleet.steps, core.physics.spec.damage[1], title)
