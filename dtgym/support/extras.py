"""Libraries that few users need, and that are therefore extras."""

import importlib
from types import ModuleType

from dtgym.support.errors import DtgymError


class MissingExtraError(DtgymError, ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with dtgym's {extra!r} extra. "
            f'In dtgym\'s folder, run: pip install ".[{extra}]"'
        ) from None
