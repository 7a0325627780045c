"""First-passage times of noise-driven systems.

The names in `__all__` are the public interface; submodules are private. Each name is loaded on first
use, so that importing the package costs nothing where NumPy and numba are not needed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from upcross.api import correlation_time, first_passage, g2, g3, n1, n2, n3, sample
    from upcross.models.model import Model
    from upcross.models.oscillator import Oscillator
    from upcross.models.system import LinearSystem

__all__ = [
    "LinearSystem",
    "Model",
    "Oscillator",
    "correlation_time",
    "first_passage",
    "g2",
    "g3",
    "n1",
    "n2",
    "n3",
    "sample",
]

_MODULES = {"LinearSystem": "models.system", "Model": "models.model", "Oscillator": "models.oscillator"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'upcross' has no attribute {name!r}")
    return getattr(import_module(f"upcross.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
