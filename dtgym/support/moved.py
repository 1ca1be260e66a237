"""Import paths of release 1.0.0 whose modules now live elsewhere. Each still gives the very same module."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The old package, the new one, and the modules that went from one to the other.
_MOVES = (
    ("dtgym", "dtgym.support", "errors options storage threads version"),
    ("dtgym", "dtgym.problem", "scenario"),
    ("dtgym", "dtgym.asset", "recorder"),
    ("dtgym", "dtgym.twin", "belief estimate forecast networks networks.compact networks.paper"),
    ("dtgym.recordings", "dtgym.recordings.text", "body cells decoding header layout stated_rate table"),
    ("dtgym.recordings", "dtgym.recordings.binary", "arrays mat mat_check npy variables"),
    ("dtgym.train", "dtgym.support", "board progress tensors"),
    ("dtgym.train", "dtgym.train.reports", "advice compare episode export sheets"),
)
NEW_PATHS = {f"{old}.{name}": f"{new}.{name}" for old, new, names in _MOVES for name in names.split()}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever `sys.modules` holds once the module has run.
        sys.modules[module.__name__] = importlib.import_module(NEW_PATHS[module.__name__])


def install() -> None:
    """Let `import` find the old paths."""
    sys.meta_path.insert(0, _OldPaths())


def attribute(package: str, name: str) -> ModuleType:
    """A moved module as an attribute of its old package, as in `dtgym.errors.DtgymError`."""
    if f"{package}.{name}" not in NEW_PATHS:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
