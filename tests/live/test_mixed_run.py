from tests.live.mixed_run import mixed_run


def test_mixed_calls_with_deadlines_and_restarts_are_answered_as_fresh(tmp_path):
    outcome = mixed_run(tmp_path, seed=0, seconds=14, seconds_between_restarts=5)
    assert outcome.restarts >= 2
    assert len({method for method, _, _ in outcome.answers}) >= 6
    assert outcome.unanswered["DEADLINE_EXCEEDED"] > 0
    assert outcome.loaded_pushes
