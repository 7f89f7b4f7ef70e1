import pytest

from tests import support


@pytest.fixture(scope="session")
def small_calculation(tmp_path_factory):
    return support.run_job(support.small_job(tmp_path_factory.mktemp("small")))
