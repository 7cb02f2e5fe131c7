import pytest

from tests.released.releases import RELEASES, check_out


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    """The folder that holds a release's code."""
    return check_out(request.param, tmp_path_factory.mktemp(request.param))
