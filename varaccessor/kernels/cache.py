"""numba's cache of compiled kernels, made so that it can only ever save time.

It rests on numba's private names. If one has gone, making a cache raises, and none is used.
"""

from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from numba.core.caching import FunctionCache

# A full disk, a folder that has gone, or a file that was cut short.
_UNUSABLE = (OSError, EOFError, UnpicklingError)


@cache
def _sources(folder: Path) -> str:
    """A digest of every kernel's source."""
    digest = sha256()
    for file in sorted(folder.glob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


class KernelCache(FunctionCache):
    """A kernel whose files cannot be read or written is compiled, and the call goes on."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # numba looks only at the kernel's own file, and would miss a change in a helper.
        stamp = _sources(Path(function.__code__.co_filename).parent)
        files = self._cache_file  # type: ignore[attr-defined]
        if not hasattr(files, "_source_stamp"):
            raise AttributeError("numba's cache has no stamp, and could serve a stale kernel.")
        files._source_stamp = stamp

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().load_overload(*args, **kwargs)
        except _UNUSABLE:
            with suppress(OSError, AttributeError):
                self.flush()
            return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        try:
            super().save_overload(*args, **kwargs)
        except BaseException as error:
            # numba writes the index first, which would then name an older kernel's file.
            with suppress(OSError, AttributeError):
                Path(self._cache_file._index_path).unlink()  # type: ignore[attr-defined]
            if not isinstance(error, _UNUSABLE):
                raise
