from idbs_hw.wording import plural


def test_only_one_is_singular():
    assert [plural(count, "chip") for count in (0, 1, 2)] == ["0 chips", "1 chip", "2 chips"]
