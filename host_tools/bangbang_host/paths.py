"""Where the shipped files and the cache are."""

import os
import runpy
from pathlib import Path
from types import SimpleNamespace

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries firmware/ and boards/ inside the package; a checkout has them at its top.
_SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parents[1]

FIRMWARE = _SHIPPED / "firmware"
BOARDS = _SHIPPED / "boards"


def firmware_module(name: str) -> SimpleNamespace:
    """One of the firmware's files that both ends read, such as "link/wire"."""
    return SimpleNamespace(**runpy.run_path(str(FIRMWARE / "bangbang" / f"{name}.py")))


def cache_folder() -> Path:
    """The folder for downloaded images. BANGBANG_CACHE overrides the platform's own."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("BANGBANG_CACHE") or user_cache_path("bangbang", appauthor=False))
