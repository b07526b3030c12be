from promises.interface import RECORD, facts, unkept


def test_all_that_was_released_is_still_there_and_all_that_is_public_is_recorded():
    recorded, present = set(RECORD.read_text().splitlines()), facts()
    assert sorted(unkept(recorded, present)) == [], "these were released, and must stay"
    assert sorted(present - recorded) == [], "record these with tests/promises/interface.py"


def test_spelling_out_keywords_keeps_the_promise_only_if_none_is_lost():
    recorded = {"f takes options (var_keyword)", "f takes naming", "f takes method"}
    spelled = {"f takes naming (keyword_only) = 'taup'", "f takes method (keyword_only) = 'auto'"}
    assert unkept(recorded, spelled) == set()
    assert unkept(recorded, {"f takes naming (keyword_only) = 'taup'"}) == {"f takes method"}
    assert unkept(recorded, set()) == recorded
