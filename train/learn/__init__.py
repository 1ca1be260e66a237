"""Training Stable-Baselines3 agents, alone or in sweeps."""
