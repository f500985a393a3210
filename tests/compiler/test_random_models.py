import pytest
from random_models import difference_when_compiled, first_difference, load, observe, write


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_random_model_does_the_same_when_compiled(seed, tmp_path):
    path = write(seed, tmp_path)
    difference = difference_when_compiled(path)
    assert difference is None, f"{path}: {difference}"


def test_the_record_repeats_itself_and_shows_a_changed_operator(tmp_path):
    path = write(0, tmp_path)
    changed = tmp_path / "changed" / path.name
    changed.parent.mkdir()
    changed.write_text(path.read_text().replace("k / 4 - 2", "k / 4 + 2"))
    record = observe(load(path))
    assert first_difference(record, observe(load(path))) is None
    assert first_difference(record, observe(load(changed))) is not None
