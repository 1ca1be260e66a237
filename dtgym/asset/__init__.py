"""The truth: how an asset degrades, and what its sensors record. The twin never imports this."""

from dtgym.asset.degradation import Assets, TrueProcess
from dtgym.problem.scenario import NO_ACTION
from dtgym.support.batches import Rows

__all__ = ["NO_ACTION", "Assets", "Rows", "TrueProcess"]
