"""Train your own Stable-Baselines3 model on the fast vector environment, and score it on the real pipeline.

python examples/train_with_sb3.py [ROLLOUTS]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from dtgym.agents import evaluate, load_agent, make_vec_env

rollouts = int(sys.argv[1]) if len(sys.argv) > 1 else 60
env = VecNormalize(make_vec_env("dtshm/BridgeTwin-v0", 64, sensing="sampled"), norm_obs=False)
model = PPO("MlpPolicy", env, learning_rate=2e-3, n_steps=100, batch_size=800, n_epochs=3, seed=0, device="cpu")
model.learn(rollouts * 6400)

for name, agent in (("value iteration", load_agent("vi", "bridge")), ("your PPO", model)):
    print(f"{name}: {evaluate(agent, 'dtshm/BridgeTwin-v0', episodes=2 * rollouts).returns.mean():.0f}")
