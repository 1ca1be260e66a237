"""Agents for fleets, and the upper bound that they are scored against."""
