from contextlib import ExitStack

import pytest

from tests.scale.cluster import Cluster
from tests.services import RedisServer, new_database


@pytest.fixture
def redis_server(tmp_path):
    server = RedisServer(tmp_path)
    server.start()
    yield server
    server.stop()


@pytest.fixture
def postgres():
    with new_database() as database:
        yield database


@pytest.fixture
def cluster(redis_server, postgres, sandbox, commands):
    with ExitStack() as cleanup:
        yield Cluster(commands, redis_server, postgres, sandbox, cleanup)
