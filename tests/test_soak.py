import pytest

from tests.soak import soak


@pytest.mark.services
def test_a_killed_client_and_a_killed_worker_lose_nothing(tmp_path):
    assert soak(tmp_path, 2, seed=2, engines=["stored"]).total() == 2


@pytest.mark.heavy
def test_sixty_kills_in_every_engine_and_stage_lose_nothing(tmp_path):
    tally = soak(tmp_path, 60, seed=0)
    for engine in ("stored", "streamed", "blocked"):
        assert {"recursion or targets", "fields"} <= {stage for e, _, stage in tally if e == engine}
