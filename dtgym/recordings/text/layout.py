"""Find the delimiter of a text file and the lines that hold its table."""

import re
from collections import Counter
from dataclasses import dataclass

from dtgym.recordings.labels import split_unit
from dtgym.recordings.limits import MAX_COLUMNS, check_channels
from dtgym.recordings.messages import DECIMAL_FIX, shown
from dtgym.recordings.text.cells import SPACES, WHOLE_LINE, is_comment, kind, split
from dtgym.support.errors import DtgymError

_DELIMITERS = ("\t", ";", ",", "|", SPACES, WHOLE_LINE)
_HEAD_LINES = 1000
_HEAD_CHARACTERS = 2**20
_SAMPLE_ROWS = 60
_FOOTER_LINES = 1000


@dataclass(frozen=True)
class Line:
    """A line, its number from 1 and its offset in the text."""

    number: int
    offset: int
    text: str


@dataclass(frozen=True)
class Layout:
    """Where the table is.

    Attributes:
        preamble: The lines above the first row, blank ones left out.
        sample: The first rows.
        width: The usual number of cells in a row.
        end: The offset at which the footer starts.
    """

    delimiter: str
    preamble: list[Line]
    sample: list[Line]
    width: int
    end: int

    def cells(self, line: Line) -> list[str]:
        return [cell.strip() for cell in split(line.text, self.delimiter)]


def find_layout(text: str, decimal: str | None) -> Layout:
    """Take the delimiter under which most of the first lines are rows of values."""
    head = _head(text)
    declared = re.match(r'"?sep=(.)', head[0].text, re.IGNORECASE) if head else None
    delimiters = (declared[1],) if declared and declared[1] in _DELIMITERS else _DELIMITERS
    head = head[1:] if declared else head

    scores = dict.fromkeys(delimiters, 0.0)
    rows = 0
    for line in head:
        line_scores = {d: _score(line.text, d, alone=len(delimiters) == 1) for d in delimiters}
        scores = {d: scores[d] + line_scores[d] for d in delimiters}
        rows += any(line_scores.values())
        if rows == _SAMPLE_ROWS:
            break
    delimiter = max(scores, key=scores.__getitem__)
    if not scores[delimiter]:
        example = next((line for line in head[1:] if re.match(r'\s*"?[+-]?\d', line.text)), None)
        hint = f" (line {example.number} is {shown(example.text)})" if example else ""
        raise DtgymError(f"holds no rows of numbers{hint}; write one row per sample and only numbers in the channels")
    if delimiter == "," and scores.get(WHOLE_LINE) == scores[","]:
        delimiter = _comma_or_one_column(head, decimal)

    sample = [line for line in head if _score(line.text, delimiter, alone=len(delimiters) == 1)]
    if text.startswith("HBM_CATMAN"):
        sample = _below_channel_details(head, sample, delimiter)
    width = Counter(len(split(line.text, delimiter)) for line in sample).most_common(1)[0][0]
    check_channels(width, MAX_COLUMNS)
    # Shorter rows of numbers at the top are left to the header, which knows whether they may be metadata.
    least = min(_value_count(line, delimiter) for line in sample if len(split(line.text, delimiter)) == width)
    first = next(line for line in sample if len(split(line.text, delimiter)) >= least)
    sample = [line for line in sample if line.number >= first.number]
    preamble = [line for line in head if line.number < first.number]
    return Layout(delimiter, preamble, sample, width, _footer_start(text, delimiter, first))


def _head(text: str) -> list[Line]:
    pieces = text[:_HEAD_CHARACTERS].split("\n")
    if len(text) > _HEAD_CHARACTERS:
        if len(pieces) == 1:
            raise DtgymError("line 1 is over a million characters long; write one row per sample")
        pieces.pop()
    lines: list[Line] = []
    offset = 0
    for number, piece in enumerate(pieces, 1):
        if piece.strip() and len(lines) < _HEAD_LINES:
            lines.append(Line(number, offset, piece))
        offset += len(piece) + 1
    return lines


def _score(line: str, delimiter: str, *, alone: bool) -> float:
    """1 for a row of values, a little less if it ends in a remark, and 0 for any other line."""
    if is_comment(line):
        return 0
    cells = split(line, delimiter)
    if len(cells) < 2 and delimiter != WHOLE_LINE and not alone:
        return 0
    kinds = [its for its in map(kind, cells[:64]) if its != "empty"]
    remark = kinds[-1:] == ["text"] and delimiter != SPACES
    values = kinds[:-1] if remark else kinds
    if "text" in values or not {"number", "missing"} & set(values):
        return 0
    return 0.9 if remark else 1


def _value_count(line: Line, delimiter: str) -> int:
    """The cells of a row, less a trailing separator or remark."""
    cells = split(line.text, delimiter)
    return len(cells) - (kind(cells[-1]) in ("empty", "text"))


def _comma_or_one_column(head: list[Line], decimal: str | None) -> str:
    """Settle whether lines such as "1,234" hold two cells or one."""
    first = next(index for index, line in enumerate(head) if _score(line.text, ",", alone=False))
    above = head[first - 1].text if first and not is_comment(head[first - 1].text) else ""
    name, unit = split_unit(above)
    if len(split(above, ",")) == 2 and decimal != ",":
        return ","
    if decimal == "," or unit or len(name.split()) == 1:
        return WHOLE_LINE
    if decimal == ".":
        return ","
    raise DtgymError(
        f"line {head[first].number}: {shown(head[first].text)} may be one number with a decimal comma "
        f"or two cells; {DECIMAL_FIX}"
    )


def _below_channel_details(head: list[Line], sample: list[Line], delimiter: str) -> list[Line]:
    """catman lists dozens of details under each channel's name, and some are plain numbers."""
    details = [
        line.number
        for line in head[:60]
        if sum(cell.strip()[:1].isalpha() and kind(cell) == "text" for cell in split(line.text, delimiter)) >= 2
        and line.number < sample[-1].number
    ]
    return [line for line in sample if line.number > max(details, default=0)]


def _footer_start(text: str, delimiter: str, first: Line) -> int:
    end = len(text)
    for _ in range(_FOOTER_LINES):
        while end > first.offset and text[end - 1] == "\n":
            end -= 1
        start = text.rfind("\n", 0, end) + 1
        if start <= first.offset or not _is_footer(text[start : min(end, start + 10_000)], delimiter):
            break
        end = start
    return end


def _is_footer(line: str, delimiter: str) -> bool:
    """Whether a last line is words or a labelled summary, and not a damaged row."""
    cells = [cell for cell in split(line, delimiter) if cell.strip()]
    if not cells or is_comment(line):
        return True
    kinds = [kind(cell) for cell in cells]
    mostly_words = kinds.count("text") > len(kinds) / 2
    if kinds[0] != "text":
        return delimiter == SPACES and mostly_words
    if not re.search(r"\d", cells[0]):
        return True
    return mostly_words and re.search(r"[^\W\d_]{3}", line) is not None
