"""The reference values were computed independently of this project, from the paper's description."""

import numpy as np
import pytest

import dtgym
from dtgym.agents import ValueIterationAgent, evaluate, load_agent
from dtgym.agents.oracle import TrueGrid

IDS = {"bridge": "dtshm/BridgeTwin-v0", "beam": "dtshm/BeamTwin-v0", "beam-two-actions": "dtshm/BeamTwoActionsTwin-v0"}


@pytest.mark.parametrize(
    ("name", "near", "far", "value"),
    [
        ("bridge", "DN RE RE RE PM PM", "DN RE RE RE PM PM", 263.9487),
        ("beam", "DN MI PM PM PM PM", "DN MI MI MA MA PM", -33.7487),
        ("beam-two-actions", "DN DN DN DN PM PM", "DN DN DN DN DN PM", 183.4225),
    ],
)
def test_policy_is_the_papers(name, near, far, value):
    agent = ValueIterationAgent(name)
    rows = [" ".join(agent.scenario.actions[a] for a in row) for row in agent.policy[1:].reshape(-1, 6)]
    assert agent.policy[0] == 0
    assert rows == [near] * 4 + [far] * (len(rows) - 4)
    assert agent.values[0] == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "agent", "expected", "error"),
    [
        ("bridge", "do-nothing", -14475, 6),
        ("bridge", "interval", 1247, 1),
        ("bridge", "vi", 1342.9, 0.8),
        ("bridge", "oracle", 1542.5, 0),
        ("beam", "do-nothing", -8089, 24),
        ("beam", "interval", -1092, 2),
        ("beam", "vi", -651.8, 1.3),
        ("beam", "oracle", -235.2, 0),
        ("beam-two-actions", "do-nothing", 754.4, 0.2),
        ("beam-two-actions", "interval", 788.5, 0.2),
        ("beam-two-actions", "vi", 784.1, 0.1),
        ("beam-two-actions", "oracle", 792.0, 0),
    ],
)
def test_returns_with_the_true_bin_known(name, agent, expected, error):
    returns = evaluate(load_agent(agent, name), IDS[name], episodes=4000, sensing="perfect").returns
    assert abs(returns.mean() - expected) < 3 * np.hypot(error, returns.std() / np.sqrt(len(returns)))


@pytest.mark.parametrize(
    ("name", "bound", "discounted"),
    [("bridge", 1542.5, 234.4), ("beam", -235.2, -67.1), ("beam-two-actions", 792.0, 169.3)],
)
def test_bounds(name, bound, discounted):
    scenario = dtgym.load_scenario(name)
    assert load_agent("oracle", name).bound == pytest.approx(bound, rel=1e-3)
    assert TrueGrid(scenario).optimum(100, scenario.discount)[0] == pytest.approx(discounted, abs=0.06)


def test_states_bins_and_tables():
    scenario = dtgym.load_scenario("bridge")
    states = scenario.state(np.array([0, 1, 1, 3, 6]), np.array([0, 0.3499, 0.35, 0.5, 0.8]))
    assert states.tolist() == [0, 1, 2, 15, 36]
    nothing, repair, restrict = scenario.transitions
    assert nothing[0, [0, 1, 2, 7]] == pytest.approx([0.4, 0.1, 0, 0.1])
    assert (restrict[8, 9], restrict[6, 6], repair[:, 0].min()) == pytest.approx((0.03, 1, 1))
    assert scenario.rewards[5, 0] == pytest.approx(30 + 0.9 * (4 - np.exp(3.5)) - 0.1 * 250)
