"""Open a file, tell its format from its content and hand it to the right reader."""

import os
import stat
from pathlib import Path

import numpy as np

from dtgym.recordings.binary.arrays import recordings_from_array, recordings_from_variables
from dtgym.recordings.binary.mat import is_mat, load_mat
from dtgym.recordings.binary.npy import load_npy, load_npz
from dtgym.recordings.limits import check_bytes
from dtgym.recordings.recording import Recording
from dtgym.recordings.text.decoding import decode
from dtgym.recordings.text.table import read_table
from dtgym.support.errors import DtgymError

_OTHER_FORMATS = {
    b"\x1f\x8b": "is gzip-compressed; unpack it first",
    b"\x89HDF": "is an HDF5 file, which is not read; export it as CSV, npz or MAT (-v7)",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook, which is not read; save the sheet as CSV",
    b"TDSm": "is a TDMS file, which is not read; export it as .lvm or CSV",
    **{bytes([0x80, protocol]): "is a pickle, which is never loaded; use numpy.savez" for protocol in (2, 3, 4, 5)},
}


def read_recording(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> Recording:
    """Read the one recording in a delimited text, npy, npz or MAT file.

    The keywords settle what a file leaves ambiguous. A format that has no use for one ignores it.

    Args:
        path: The file. Its format is told from its content.
        decimal: The decimal mark of a text file, "." or ",".
        encoding: The encoding of a text file that has no byte-order mark.
        variable: The array to read from an npz or MAT file.

    Raises:
        DtgymError: On any failure, with one line that starts with the file's name.
    """
    recordings = read_recordings(path, decimal=decimal, encoding=encoding, variable=variable)
    if len(recordings) != 1:
        raise _named(path, f"holds {len(recordings)} recordings, not one; read them with read_recordings")
    return recordings[0]


def read_recordings(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> list[Recording]:
    """Read every recording in a file, in order: several from a stack, one from any other file.

    Arguments and errors are those of `read_recording`.
    """
    try:
        # Overflow in garbled numbers ends as NaN or in a message, so NumPy's warnings add nothing.
        with np.errstate(all="ignore"):
            return _read(Path(path), decimal, encoding, variable)
    except DtgymError as error:
        raise _named(path, str(error)) from None
    except MemoryError:
        raise _named(path, "does not fit in the free memory; split the recording") from None


def _read(path: Path, decimal: str | None, encoding: str | None, variable: str | None) -> list[Recording]:
    if decimal not in (None, ".", ","):
        raise DtgymError(f'decimal (--decimal) must be "." or ",", not {decimal!r}')
    data = _content(path)
    if data.startswith(b"\x93NUMPY"):
        return recordings_from_array(load_npy(data))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return recordings_from_variables(load_npz(data), variable)
    if is_mat(data):
        return recordings_from_variables(load_mat(data, skip_unreadable=variable is not None), variable)
    for magic, complaint in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise DtgymError(complaint)
    text = decode(data, encoding)
    del data  # as large as the text, and of no more use
    return [read_table(text, decimal)]


def _content(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise DtgymError("is a directory, not a file")
        if not stat.S_ISREG(status.st_mode):  # opening a pipe or a device could block for ever
            raise DtgymError("is not a regular file")
        check_bytes(status.st_size, "the file")
        return path.read_bytes()
    except DtgymError:
        raise
    except FileNotFoundError:
        raise DtgymError("no such file") from None
    except (OSError, ValueError) as error:
        raise DtgymError(f"cannot be opened: {getattr(error, 'strerror', None) or error}") from None


def _named(path: str | os.PathLike[str], message: str) -> DtgymError:
    return DtgymError(" ".join(f"{Path(path).name or path}: {message}".splitlines()))
