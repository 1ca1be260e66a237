"""Offline work: building the models of a structure, training agents, comparing them, and the command line."""
