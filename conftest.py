"""Settings for both test folders."""

import os

import pytest
from threadpoolctl import threadpool_limits

if os.environ.get("MTLOPT_DATA"):  # Some tests change the working folder.
    os.environ["MTLOPT_DATA"] = os.path.abspath(os.environ["MTLOPT_DATA"])


def pytest_runtest_setup(item):
    if item.get_closest_marker("data") and not os.environ.get("MTLOPT_DATA"):
        pytest.skip("needs the benchmark data: set MTLOPT_DATA (see docs/data.md)")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    # The tests run side by side, and small products gain nothing from threads.
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        yield
