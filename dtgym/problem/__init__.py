"""The decision problem: digital states, actions and rewards."""
