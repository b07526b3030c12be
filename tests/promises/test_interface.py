from promises.interface import RECORD, facts


def test_all_that_was_released_is_still_there_and_all_that_is_public_is_recorded():
    recorded, present = set(RECORD.read_text().splitlines()), facts()
    assert sorted(recorded - present) == [], "these were released, and must stay"
    assert sorted(present - recorded) == [], "record these with tests/promises/interface.py"
