import threading

import pytest

from tests.service.town import PATIENCE_S
from uactl.service.workers import Workers


def test_jobs_past_the_last_thread_wait_their_turn_and_all_finish_by_shutdown():
    release = threading.Event()

    def job():
        release.wait(PATIENCE_S)
        return threading.get_ident()

    with Workers(most=3) as workers:
        futures = [workers.submit(job) for _ in range(50)]
        release.set()
    assert len({future.result(timeout=0) for future in futures}) == 3


def test_a_job_that_raises_does_not_cost_its_thread():
    with Workers(most=1) as workers:
        with pytest.raises(ZeroDivisionError):
            workers.submit(divmod, 1, 0).result(PATIENCE_S)
        assert workers.submit(divmod, 7, 2).result(PATIENCE_S) == (3, 1)
