import threading

import pytest

from feederopt.compiled import list_in_threads, using_threads


def test_short_jobs_are_shared_and_come_back_in_order():
    both_at_work = threading.Barrier(2, timeout=30)

    def job(number):
        both_at_work.wait()
        return list_in_threads(abs, [-number, number])

    with using_threads(2):
        assert list_in_threads(job, range(6)) == [[number, number] for number in range(6)]


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_in_any_job_is_raised(threads):
    with using_threads(threads), pytest.raises(ZeroDivisionError):
        list_in_threads(lambda number: 1 / (number - 40), range(50))


@pytest.mark.parametrize("threads", [1, 2])
def test_work_done_meanwhile_may_use_threads_itself(threads):
    done = []
    with using_threads(threads):
        results = list_in_threads(abs, [-1, -2], meanwhile=lambda: done.extend(list_in_threads(abs, [-3, -4])))
    assert (results, done) == ([1, 2], [3, 4])
