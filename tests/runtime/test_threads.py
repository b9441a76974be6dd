from concurrent.futures import ThreadPoolExecutor
from threading import Event, Thread

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from magwls._runtime.threads import on_one_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@on_one_thread
def wait(started, may_end):
    started.set()
    assert may_end.wait(60)
    return blas_threads()


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, since threadpoolctl heeds only the thread that holds a limit."""

    def set_to(count):
        thread = Thread(target=threadpool_limits, args=(count, "blas"))
        thread.start()
        thread.join()

    before = max(blas_threads())
    set_to(2)
    yield
    set_to(before)


def test_calls_that_overlap_leave_blas_as_they_found_it(two_blas_threads):
    first_started, second_started, second_may_end = Event(), Event(), Event()

    def second():
        assert first_started.wait(60)
        wait(second_started, second_may_end)

    with ThreadPoolExecutor(1) as other:
        overlapping = other.submit(second)
        assert wait(first_started, second_started) == {1}
        second_may_end.set()
        overlapping.result()
        assert blas_threads() == {2}
