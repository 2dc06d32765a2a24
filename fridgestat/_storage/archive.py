"""The file itself: its layout and its version."""

import functools
import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fridgestat._core.sample import Objective
from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._storage.atomic import replacing
from fridgestat._storage.context import describe, restore
from fridgestat._storage.values import Encoder, decode
from fridgestat._types import Floats
from fridgestat._version import __version__
from fridgestat.exceptions import LoadError

FORMAT_VERSION = 1

_MANIFEST = "fridgestat.json"
# The manifest is the zip's first member, so its name starts at this byte.
_NAME_AT = 30
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    RuntimeError,
)


class Contents(NamedTuple):
    kind: str
    design: Design
    rows: Rows | None
    numbers: Floats | None
    objective: Objective
    values: tuple[Any, ...]


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save: there is no folder {target.parent}.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {target}, which is a folder.")
    with replacing(target) as file:
        _pack(file, contents)


def _pack(file: IO[bytes], contents: Contents) -> None:
    context: Any = {k: describe(v) for k, v in contents.design.context.items()}
    contents = contents._replace(design=replace(contents.design, context=context))
    encoder = Encoder()
    manifest = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        **{name: encoder.encode(value) for name, value in contents._asdict().items()},
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(encoder.arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: str | os.PathLike[str], supplied: Mapping[str, Any]) -> Contents:
    path = Path(path).expanduser()
    with open(path, "rb") as file:
        start = file.read(_NAME_AT + len(_MANIFEST))
        try:
            contents = _unpack(file, path)
        except LoadError:
            raise
        except _DAMAGE as error:
            raise _unreadable(path, start) from error
    return contents._replace(design=restore(contents.design, supplied))


def _unpack(file: IO[bytes], path: Path) -> Contents:
    with zipfile.ZipFile(file) as archive:
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["format_version"] > FORMAT_VERSION:
            raise LoadError(
                f"{path} is in format version {manifest['format_version']}, from a "
                f"newer fridgestat. This one reads up to {FORMAT_VERSION}: upgrade it."
            )

        @functools.cache
        def array(number: int) -> Any:
            stored = archive.read(f"arrays/{number}.npy")  # Verifies the checksum.
            return np.load(io.BytesIO(stored), allow_pickle=False)

        return Contents(*(decode(manifest[name], array) for name in Contents._fields))


def _unreadable(path: Path, start: bytes) -> LoadError:
    """Tell a damaged file of ours from another program's, by its first bytes."""
    zipped = b"PK\x03\x04".startswith(start[:4])
    if zipped and _MANIFEST.encode().startswith(start[_NAME_AT:]):
        return LoadError(f"{path} is truncated or damaged. Copy or save it again.")
    hint = " It looks like a pickle." if start.startswith(b"\x80") else ""
    return LoadError(f"{path} is not a fridgestat file, as save() writes.{hint}")
