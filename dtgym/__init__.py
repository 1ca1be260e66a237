"""Gymnasium environments for digital-twin maintenance of structures. Importing this registers the `dtshm/` ids."""

from dtgym.belief import BeliefFilter
from dtgym.envs import registration as _registration
from dtgym.envs.wrapper import DigitalTwin
from dtgym.errors import DtgymError
from dtgym.physics.structure import load_structure
from dtgym.recordings import read_recording
from dtgym.scenario import load_scenario
from dtgym.spec.load import BUILT_IN as _BUILT_IN
from dtgym.spec.load import IN_CHECKOUT as _IN_CHECKOUT
from dtgym.version import VERSION as _VERSION

__all__ = ["BeliefFilter", "DigitalTwin", "DtgymError", "load_scenario", "load_structure", "read_recording"]
__version__ = _VERSION

# In a checkout, agents/, train/ and envs_data/ stand beside this folder; in a wheel they are inside it.
if _IN_CHECKOUT:
    __path__.append(str(_BUILT_IN.parent))

_registration.register()
