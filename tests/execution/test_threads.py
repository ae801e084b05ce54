from threadpoolctl import threadpool_info, threadpool_limits

from geointerp.execution import Running


def blas_threads(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_has_one_thread_while_tasks_run_and_its_own_number_after():
    import scipy.linalg  # noqa: F401  (its BLAS is another than NumPy's)

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert all(found <= {1} for found in Running(threads=2).map(blas_threads, None, range(3)))
        assert blas_threads() == before
