"""Gymnasium environments for digital-twin maintenance of structures."""

from pathlib import Path

# In a checkout, agents/, train/ and envs_data/ stand beside this folder; in a wheel, inside it.
_root = Path(__file__).resolve().parent.parent
if not (_root / "dtgym" / "envs_data").is_dir():
    __path__.append(str(_root))

__version__ = "1.0.0"
