"""What a finished job has loaded, so that the server can load it for the next job of that script."""

import pickle
import sys
from collections.abc import Collection
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from upcross.numerics.kernels import loaded_kernels


class Loaded(NamedTuple):
    modules: list[str]
    kernels: list[bytes]
    """Pickled one by one, since their types can be read only once the modules are there."""

    @classmethod
    def since(cls, modules: Collection[str], kernels: int) -> "Loaded":
        """Beyond these modules and this number of kernels."""
        pickled = []
        for kernel in loaded_kernels[kernels:]:
            with suppress(Exception):  # A signature may hold generated code.
                pickled.append(pickle.dumps(kernel))
        return cls([name for name in sys.modules if name not in modules], pickled)

    def load(self) -> None:
        """What fails here is left to each job, which reports the failure if it has it too."""
        for name in self.modules:
            with suppress(Exception):
                import_module(name)
        for kernel in self.kernels:
            with suppress(Exception):  # No module holds a generated kernel.
                module, name, signature = pickle.loads(kernel)
                getattr(sys.modules[module], name).compile(signature)
