"""Rates and dropouts from time columns."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from dtgym.recordings import read_recording
from dtgym.support.errors import DtgymError


@pytest.fixture
def read(tmp_path):
    def read(times, head="time [s]"):
        path = tmp_path / "a.csv"
        path.write_text(f"{head},u [mm]\n" + "".join(f"{time},{row % 7}\n" for row, time in enumerate(times)))
        return read_recording(path)

    return read


def gaps(recording):
    return np.flatnonzero(np.isnan(recording.values[:, 0])).tolist()


@pytest.mark.parametrize("form", [".2f", ".3f", ".4f", ".6f", ".4g", "g"])
@pytest.mark.parametrize("rate", [200, 256, 300, 400, 512, 600, 800, 1000, 1024, 1200, 1600, 2000])
def test_few_digits_give_the_exact_rate(read, rate, form):
    recording = read(format(i / rate, form) for i in range(1, 1201))
    assert (recording.rate, len(recording.values)) == (rate, 1200)


def test_short_column_of_rounding_ties(read):
    assert read(f"{i / 2000:.2f}" for i in range(1, 601)).rate == 2000


@pytest.mark.parametrize("rate", [1000 / 3, 409.6, 399.87])
def test_odd_rate_is_not_rounded_away(read, rate):
    assert read(f"{i / rate:.6f}" for i in range(600)).rate == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize("lost", [[300], [1], [598], list(range(100, 140)), list(range(50, 600, 100))], ids=range(5))
@pytest.mark.parametrize(("rate", "form"), [(400, ".4f"), (400, ".3f"), (1000, ".3f"), (1024, ".6f"), (300, ".3f")])
def test_dropouts_become_nan_rows(read, rate, form, lost):
    recording = read(format(i / rate, form) for i in range(600) if i not in lost)
    assert (recording.rate, len(recording.values), gaps(recording)) == (rate, 600, lost)


def test_counter_shows_dropouts(read):
    recording = read((i for i in range(100) if i != 40), "Record")
    assert (recording.rate, gaps(recording)) == (None, [40])


def test_jitter_is_tolerated(read):
    times = (np.arange(600) + np.random.default_rng(0).uniform(-0.1, 0.1, 600)) / 400
    assert read(times).rate == 400


@pytest.mark.parametrize(
    "form", ["%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y,%H:%M:%S.%f", "%d-%b-%Y %X"]
)
def test_midnight(read, form):
    start = datetime(2024, 2, 1, 23, 59, 58, 300_000)
    times = [(start + timedelta(seconds=i / 200)).strftime(form) for i in range(900)]
    recording = read(times, "date,time" if "," in form else "time")
    assert (recording.rate, len(recording.values)) == (200, 900)


def test_whole_seconds_with_a_counter(read):
    recording = read((f"10:00:{i // 200:02},{i}" for i in range(50, 900) if i != 450), "time,record")
    assert (recording.rate, gaps(recording)) == (200, [400])


@pytest.mark.parametrize(("start", "step"), [(1.7e9, 0.0025), (1.7e12, 2.5), (45_413.4, 0.0025 / 86_400)])
def test_unix_time_and_spreadsheet_days(read, start, step):
    assert read((f"{start + i * step:.15g}" for i in range(600)), "timestamp").rate == 400


EVEN = np.arange(300) / 400


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.r_[EVEN, EVEN], "line 302: time runs backwards"),
        (np.r_[EVEN[:100], EVEN[99:]], "line 102.*repeats"),
        (np.r_[EVEN, 0.75 + 9.3 * EVEN], "irregular"),
        (np.cumsum(np.random.default_rng(0).exponential(0.002, 600)), "irregular"),
        (np.r_[EVEN, 1e6], "line 302: time jumps"),
        (["10:00:00"] * 300, "too coarse"),
    ],
    ids=range(6),
)
def test_bad_time_is_refused(read, times, message):
    with pytest.raises(DtgymError, match=message):
        read(times)
