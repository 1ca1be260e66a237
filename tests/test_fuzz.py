import pytest
from fuzz import fuzz, targets


@pytest.mark.parametrize(("sample", "read"), [pytest.param(*target, id=target[0].name) for target in targets()])
def test_a_changed_file_gives_a_result_or_one_clear_line(sample, read, tmp_path):
    read(sample)
    assert 0 < fuzz(sample, read, 200, tmp_path) < 200
