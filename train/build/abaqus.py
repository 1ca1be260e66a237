"""meshio's Abaqus reader, kept from the input that it would misread in silence."""

import io
import re
from itertools import count

import meshio
import numpy as np

_SYNONYMS = {"CPS6": "STRI65", "CPS8": "S8R", "M3D9": "S9R5", "C3D4H": "C3D4", "C3D10HS": "C3D10"}  # ones meshio lacks
_PLACED = r"(?im)^\*include|^\*instance.*\n[^*]|^\*instance(?s:.*)^\*instance"


def read_abaqus(text: str) -> meshio.Mesh:
    # A comment inside a block would end the block.
    text = "".join(f"{line}\n" for line in map(str.strip, text.splitlines()) if line and not line.startswith("**"))
    if len(re.findall(r"(?im)^\*(?:node|include) *(?:,|$)", text)) > 1 or re.search(_PLACED, text):
        raise ValueError("it has several parts, includes or a moved instance; export one flat mesh")
    text = re.sub(r"(?i)(?<=type=)\w+", lambda match: _SYNONYMS.get(match[0].upper(), match[0].upper()), text)

    # Sets of one name would replace each other, and an element block without a set would shift the later ones. So
    # every set and block gets a name of its own, and they are joined afterwards.
    serial = count()

    def rename(match: re.Match[str]) -> str:
        line, found = re.subn(r'(?i)(, *(?:el|n)set *= *)"?([^,"]+)"?', rf"\g<1>\g<2>|{next(serial)}", match[0])
        return line if found else f"{line.rstrip(',')}, elset=|{next(serial)}"

    raw = meshio.abaqus.read(io.StringIO(re.sub(r"(?im)^\*(?:element|elset|nset) *,.*$", rename, text)))
    cell_sets: dict[str, list[np.ndarray]] = {}
    point_sets: dict[str, np.ndarray] = {}
    for label, blocks in raw.cell_sets.items():
        joined = cell_sets.setdefault(label.rpartition("|")[0].strip(), [np.empty(0, int)] * len(raw.cells))
        joined[: len(blocks)] = map(np.union1d, joined, blocks)
    for label, members in raw.point_sets.items():
        name = label.rpartition("|")[0].strip()
        point_sets[name] = np.union1d(point_sets.get(name, members), members)
    cell_sets.pop("", None)
    raw.cell_sets, raw.point_sets = cell_sets, point_sets
    return raw
