"""Keeping numba's disk cache sound."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

from numba import types

_PACKAGE = __name__.partition(".")[0]


def separate_signatures(compiled: Any, on_miss: Callable[[], Any]) -> None:
    """Give each signature of a kernel its own files, and a foreign one none.

    numba numbers a kernel's files in one index, so two processes that compile
    different signatures at once can take the same number. This replaces a private
    object. Should that be renamed, numba's own arrangement stays.
    """
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        load = _forgiving(cache.load_overload)
        cache.load_overload = lambda *args: load(*args) or on_miss()
        cache.save_overload = _forgiving(cache.save_overload)
        cache._cache_file = _Files(cache)


def _forgiving(step: Callable[..., Any]) -> Callable[..., Any]:
    """Let a full disk or a damaged file cost a compilation, and not the fit."""

    def attempt(*args: Any) -> Any:
        with contextlib.suppress(Exception):
            return step(*args)

    return attempt


class _Files:
    def __init__(self, cache: Any) -> None:
        self._class: Any = type(cache._cache_file)
        self._folder, self._stem = cache.cache_path, cache._impl.filename_base
        self._stamp = cache._cache_file._source_stamp

    def load(self, key: Any) -> Any:
        return self._file(key).load(key) if _is_ours(key[0]) else None

    def save(self, key: Any, code: Any) -> None:
        if _is_ours(key[0]):
            file = self._file(key)
            file.flush()  # Any index that is there has failed to load.
            file.save(key, code)

    def _file(self, key: Any) -> Any:
        words = repr([*map(str, key[0]), *key[1:]]).encode()
        name = f"{self._stem}.{hashlib.sha256(words).hexdigest()[:12]}"
        return self._class(self._folder, name, self._stamp)


def _is_ours(kind: Any) -> bool:
    # A class from elsewhere may change unseen, or be missing from a later process.
    owner = getattr(kind, "instance_class", None)
    if owner is not None and owner.__module__.partition(".")[0] != _PACKAGE:
        return False
    return not isinstance(kind, tuple | types.BaseTuple) or all(map(_is_ours, kind))
