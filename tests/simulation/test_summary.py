from service.simulation.summary import span


def test_only_a_single_day_is_in_the_singular():
    assert [span(days) for days in (1, 0.5, 7.0)] == ["1 day", "0.5 days", "7 days"]
