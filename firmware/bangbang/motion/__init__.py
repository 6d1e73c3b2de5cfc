"""What one motor, or a group of them, is asked to do. ../verbs.py has the table of verbs."""

from ..verbs import VERBS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_loaded: dict = {}


def verb(name: str) -> "Callable":
    """Its module is imported on first use, to spare the heap."""
    if name not in _loaded:
        module = __import__(f"{__name__}.{VERBS[name][1]}", None, None, (name,))
        _loaded[name] = getattr(module, name)
    return _loaded[name]
