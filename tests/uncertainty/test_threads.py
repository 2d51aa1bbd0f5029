from threadpoolctl import threadpool_info, threadpool_limits

from opfcore.uncertainty.threads import one_thread


def threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


def test_blocks_that_overlap_keep_the_limit_until_the_last_ends():
    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        within = threads()
        second.__exit__(None, None, None)
        assert within <= {1}
        assert threads() == before
