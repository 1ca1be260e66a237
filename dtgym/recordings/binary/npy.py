"""Load npy and npz files without trusting the sizes that they claim, and without pickles."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from dtgym.recordings.limits import MAX_VARIABLES, check_bytes
from dtgym.recordings.messages import shown
from dtgym.support.errors import DtgymError


def load_npy(data: bytes) -> np.ndarray:
    with damaged("npy"):
        return _array(io.BytesIO(data), "the array")


def load_npz(data: bytes) -> dict[str, np.ndarray]:
    """The arrays of an npz file by name, in the file's order."""
    with damaged("npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise DtgymError("is a spreadsheet workbook, which is not read; save the sheet as CSV")
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise DtgymError("is a zip archive with no NumPy arrays; unpack it first")
        if len(members) > MAX_VARIABLES:
            raise DtgymError(f"holds more than the limit of {MAX_VARIABLES:,} arrays")
        check_bytes(sum(member.file_size for member in members), "the unpacked content")
        arrays = {}
        for member in members:
            # The other methods unpack without a bound, and NumPy writes neither.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise DtgymError("uses a compression that NumPy does not write; save it with numpy.savez_compressed")
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                arrays[name] = _array(stream, f"the array {shown(name)}")
                if stream.read(1):  # reaching the end is also what checks the CRC
                    raise ValueError(f"{name} is longer than its header says")
        return arrays


@contextmanager
def damaged(form: str) -> Iterator[None]:
    """Report as damage whatever a binary parser raises: zipfile, NumPy and SciPy have dozens of exceptions."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (DtgymError, MemoryError):
        raise
    except Exception as error:
        raise DtgymError(f"is a damaged or cut-off {form} file ({shown(str(error))}); copy or save it again") from None


def _array(stream: IO[bytes], what: str) -> np.ndarray:
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:
        raise DtgymError(f"{what} holds pickled Python objects, which are never loaded; save numbers or strings")
    if min(shape, default=0) < 0:
        raise ValueError("negative shape")
    size = math.prod(shape) * dtype.itemsize
    check_bytes(size, what)
    content = stream.read(size)
    if len(content) < size:
        raise DtgymError(f"is cut off: {what} has {len(content):,} of its {size:,} bytes; copy or save it again")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran else "C")
