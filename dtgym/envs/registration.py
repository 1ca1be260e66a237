"""The environment ids. An id's dynamics, rewards and physics are frozen; a change to them is a new version."""

import gymnasium as gym

from dtgym.envs.time_limit import DEFAULT_LIMIT

ANY_TWIN = "dtshm/CustomTwin-v0"  # its `path` also takes a built-in scenario's name
_SCENARIOS = {
    "Bridge": "bridge",
    "Beam": "beam",
    "BeamTwoActions": "beam-two-actions",
    "BridgeField": "bridge-field",
    "BeamField": "beam-field",
    "Custom": None,
}


def register() -> None:
    for name, path in _SCENARIOS.items():
        for suffix, kind in (("", "Asset"), ("Twin", "Twin")):
            gym.register(
                f"dtshm/{name}{suffix}-v0",
                entry_point=f"dtgym.envs.scalar:{kind}Env",
                vector_entry_point=f"dtgym.envs.vector:{kind}VectorEnv",
                max_episode_steps=DEFAULT_LIMIT,
                kwargs={"path": path} if path else {},
            )
