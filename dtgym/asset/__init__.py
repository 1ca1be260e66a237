"""The truth: how an asset degrades, and what its sensors record. The twin never imports this."""

from dtgym.asset.degradation import NO_ACTION, Assets, Rows, TrueProcess

__all__ = ["NO_ACTION", "Assets", "Rows", "TrueProcess"]
