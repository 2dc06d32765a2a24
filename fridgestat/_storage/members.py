"""Reading the members of a zip archive, without trusting the sizes that they claim."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from fridgestat._limits import require_memory


def require_room(archive: zipfile.ZipFile) -> None:
    """Refuse an archive that unpacks to more than memory holds."""
    sizes = [member.file_size for member in archive.infolist()]
    # An array is copied once from its bytes.
    require_memory((sum(sizes) + max(sizes, default=0)) // 8, "Unpacking it", "")


def read_array(archive: zipfile.ZipFile, number: int) -> Any:
    stored = archive.read(f"arrays/{number:d}.npy")  # Verifies the checksum.
    file = io.BytesIO(stored)
    first = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if math.prod(shape) * max(dtype.itemsize, 1) != len(stored) - file.tell():
        raise ValueError("An array's header does not fit its contents.")
    file.seek(0)
    return np.load(file, allow_pickle=False)
