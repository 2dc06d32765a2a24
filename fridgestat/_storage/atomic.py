"""Writing a file in one step, so that a failure or an interrupt loses nothing."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_WRITABLE = 0o222


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a file beside ``path``, which takes its place once it is whole."""
    name, target = os.fspath(path), Path(path).expanduser().resolve()
    _check_target(name, target)
    scratch = target.with_name(f".fridgestat-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as file:
            if target.exists():
                shutil.copymode(target, scratch)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        if error.errno is None:
            raise
        # The scratch file's name would mean nothing to the user.
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _check_target(name: str, target: Path) -> None:
    """Refuse what a rename would replace, though writing to it would have failed."""
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {name}: there is no folder {target.parent}."
        )
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {name}, which is a folder.")
    if not target.exists():
        return
    if not target.is_file():
        raise OSError(f"Cannot save to {name}, which is not a regular file.")
    if not (target.stat().st_mode & _WRITABLE and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot save to {name}, which is write-protected.")
