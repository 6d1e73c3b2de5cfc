"""The simulated board's file system. As in littlefs, a file changes when it is closed."""

import errno
import io
import posixpath
from collections.abc import Callable, Iterator
from typing import Any

_FOLDER, _FILE = 0x4000, 0x8000


def _absolute(path: str) -> str:
    return posixpath.normpath(posixpath.join("/", path))


def _missing() -> OSError:
    return OSError(errno.ENOENT, "ENOENT")


class Files:
    def __init__(self) -> None:
        self.contents: dict[str, str | None] = {}  # by path: Latin-1, or None for a folder
        self.on_write: Callable[[], None] = lambda: None

    def put(self, path: str, data: bytes) -> None:
        """Write a file and any folders above it, from outside."""
        folder = path = _absolute(path)
        while (folder := posixpath.dirname(folder)) != "/":
            self.contents[folder] = None
        self.contents[path] = data.decode("latin-1")

    def text(self, path: str) -> str | None:
        found = self.contents.get(_absolute(path))
        return found and found.encode("latin-1").decode(errors="replace")

    def open(self, path: str, mode: str = "r") -> Any:
        path = _absolute(path)
        file = io.BytesIO()
        if "w" in mode:
            self._store(path, "")
            file = _Written(lambda data: self._store(path, data.decode("latin-1")))
        elif (found := self.contents.get(path)) is None:
            raise _missing()
        else:
            file = io.BytesIO(found.encode("latin-1"))
        return file if "b" in mode else io.TextIOWrapper(file, "utf-8", newline="")

    def stat(self, path: str) -> tuple[int, ...]:
        path = _absolute(path)
        if path != "/" and path not in self.contents:
            raise _missing()
        found = self.contents.get(path)
        return _FOLDER if found is None else _FILE, 0, 0, 0, 0, 0, len(found or ""), 0, 0, 0

    def ilistdir(self, path: str = "/") -> Iterator[tuple[str, int, int, int]]:
        self.stat(path)
        for each in sorted(self.contents):
            if posixpath.dirname(each) == _absolute(path):
                yield posixpath.basename(each), self.stat(each)[0], 0, self.stat(each)[6]

    def listdir(self, path: str = "/") -> list[str]:
        return [entry[0] for entry in self.ilistdir(path)]

    def mkdir(self, path: str) -> None:
        if _absolute(path) in self.contents:
            raise OSError(errno.EEXIST, "EEXIST")
        self._store(_absolute(path), None)

    def remove(self, path: str) -> None:
        if self.listdir(path):
            raise OSError(errno.EACCES, "EACCES")
        self.on_write()
        del self.contents[_absolute(path)]

    def rename(self, old: str, new: str) -> None:
        self.stat(old)
        self._store(_absolute(new), self.contents[_absolute(old)])
        del self.contents[_absolute(old)]

    def _store(self, path: str, content: str | None) -> None:
        self.stat(posixpath.dirname(path))
        self.on_write()
        self.contents[path] = content


class _Written(io.BytesIO):
    def __init__(self, store: Callable[[bytes], None]) -> None:
        super().__init__()
        self._store = store

    def close(self) -> None:
        if not self.closed:
            data = self.getvalue()
            super().close()
            self._store(data)

    def __del__(self) -> None:
        pass  # a file that was never closed is lost
