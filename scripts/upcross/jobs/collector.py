"""Keep the garbage collector away from imports.

Importing numba and xarray makes very many objects that live as long as the job. Searching them for
garbage again and again would take a sixth of a short job's time.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_only_new_objects() -> None:
    """Turn the collector on, and exempt all that exists so far."""
    gc.freeze()
    gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """Pause the collector for imports that a job makes after it has begun."""
    gc.disable()
    try:
        yield
    finally:
        collect_only_new_objects()
