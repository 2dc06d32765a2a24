"""The file itself: its layout and its version."""

import functools
import json
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fridgestat._core import FAMILIES, Numbers, Objective, response_of
from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._design.weights import weighting
from fridgestat._storage import format_1
from fridgestat._storage.atomic import replacing
from fridgestat._storage.context import describe, restore
from fridgestat._storage.members import read_array, require_room
from fridgestat._storage.schema import INPUTS, KINDS
from fridgestat._storage.values import Encoder, UnknownPart, checked, decode
from fridgestat._version import __version__
from fridgestat.exceptions import LoadError, TooLargeError

FORMAT_VERSION = 3

_MANIFEST = "fridgestat.json"
_HEADER = ("format_version", "written_by", "kind", "results")
# The manifest is the zip's first member, so its name starts at this byte.
_NAME_AT = 30
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class Contents(NamedTuple):
    kind: str
    design: Design
    rows: Rows | None
    numbers: Numbers | None
    objective: Objective
    values: tuple[Any, ...]


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    with replacing(path) as file:
        _pack(file, contents)


def _pack(file: IO[bytes], contents: Contents) -> None:
    context: Any = {k: describe(v) for k, v in contents.design.context.items()}
    contents = contents._replace(design=replace(contents.design, context=context))
    encoder = Encoder()
    results = zip(KINDS[contents.kind], contents.values, strict=True)
    manifest = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "kind": contents.kind,
        **{f.name: encoder.encode(getattr(contents, f.attribute)) for f in INPUTS},
        "results": {field.name: encoder.encode(value) for field, value in results},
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
            contents = _unpack(file)
            return contents._replace(design=restore(contents.design, supplied))
        except LoadError:
            raise
        except UnknownPart as part:
            raise LoadError(
                f"{path} has {part}, from a newer fridgestat. This is version "
                f"{__version__}: upgrade it."
            ) from None
        except TooLargeError as error:
            raise LoadError(f"{path} is too large, or damaged. {error}") from None
        except _DAMAGE as error:
            raise _unreadable(path, start) from error


def _unpack(file: IO[bytes]) -> Contents:
    with zipfile.ZipFile(file) as archive:
        require_room(archive)
        manifest = json.loads(archive.read(_MANIFEST))
        version, kind = manifest["format_version"], manifest["kind"]
        if type(version) is not int or version < 1 or not isinstance(kind, str):
            raise ValueError("The manifest has no version or no kind.")
        if version > FORMAT_VERSION:
            raise UnknownPart(f"format version {version}")
        if kind not in KINDS:
            raise UnknownPart(f"{kind!r} results")
        if version == 1:
            manifest = format_1.migrate(manifest)
        array = functools.cache(functools.partial(read_array, archive))
        inputs = {k: decode(v, array) for k, v in manifest.items() if k not in _HEADER}
        results = {k: decode(v, array) for k, v in manifest["results"].items()}
    values = tuple(checked(results, KINDS[kind], "results").values())
    contents = Contents(kind, values=values, **checked(inputs, INPUTS, "manifest"))
    _check_consistency(contents)
    return _with_weighting(contents) if version == 1 else contents


def _check_consistency(contents: Contents) -> None:
    """Compare the arrays' sizes, since compiled code checks no bounds."""
    design, rows, objective = contents.design, contents.rows, contents.objective
    n, p = design.nobs, len(design.slopes)
    if design.n_buckets and rows is not None:
        n = len(rows.used)
    if objective.family_name not in FAMILIES:
        raise UnknownPart(f"the family {objective.family_name!r}")
    expected: list[tuple[Any, tuple[int, ...]]] = [
        (contents.numbers, (n, p + 1)),
        (objective.factors, (p,)),
    ]
    if rows is not None:
        expected += [
            (v, (n,)) for v in (rows.used, rows.weights, rows.offset, rows.groups)
        ]
        expected += [
            (v, (n,)) for v in (rows.start, rows.stop, rows.strata, rows.stands_for)
        ]
    if objective.family.survival and contents.numbers is not None:
        events = np.isin(response_of(contents.numbers), (0, 1))
        if rows is None or rows.stop is None or not events.all():
            raise ValueError("The survival times are damaged.")
    family = objective.family
    if family.categorical or design.categorical:
        known = family.categorical and len(design.classes) == family.n_classes > 1
        y = 0 if contents.numbers is None else response_of(contents.numbers)
        offset = rows is not None and rows.offset is not None
        if offset or not (known and np.isin(y, range(family.n_classes)).all()):
            raise ValueError("The classes are damaged.")
    width = (p + 1) * family.n_predictors
    if fit := getattr(contents.values[0], "estimate", None):
        expected.append((fit.params, (width,)))
    for value in contents.values:
        params = getattr(value, "params", None)
        if isinstance(params, np.ndarray) and params.ndim == 2:
            expected.append((params, (len(params), width)))
    fitting = all(array is None or array.shape == shape for array, shape in expected)
    if not fitting or sum(block.width for block in design.blocks) != p:
        raise ValueError("The arrays do not fit the design.")
    if objective.grouping is not None:
        objective.grouping.check(n_columns=p)


def _with_weighting(contents: Contents) -> Contents:
    """Format 1 has no type of weights, so settle it as a model does by default."""
    if contents.rows is None or contents.numbers is None:
        return contents
    y, family = response_of(contents.numbers), contents.objective.family
    meaning = weighting(None, contents.rows, y, family)
    return contents._replace(design=replace(contents.design, weighting=meaning))


def _unreadable(path: Path, start: bytes) -> LoadError:
    """Tell a damaged file of ours from another program's, by its first bytes."""
    zipped = b"PK\x03\x04".startswith(start[:4])
    if zipped and _MANIFEST.encode().startswith(start[_NAME_AT:]):
        return LoadError(f"{path} is truncated or damaged. Copy or save it again.")
    hint = " It looks like a pickle." if start.startswith(b"\x80") else ""
    return LoadError(f"{path} is not a fridgestat file, as save() writes.{hint}")
