"""The sandbox exchange as fixtures, on its own thread and loop. See docs/sandbox.md."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

import pytest

from market.sandbox.client import Control
from market.sandbox.server import running


class Sandbox:
    """One face of a running sandbox. `sandbox["xt"]` gives another face of the same one."""

    def __init__(self, description, name=None):
        self.description = description
        faces = {face["name"]: face for face in description["faces"]}
        face = faces[name or next(iter(faces))]
        self.name = face["name"]
        self.kind = face["kind"]
        self.rest_url = face["rest_url"]
        self.ws_url = face["ws_url"]
        self.trade_ws_url = face["trade_ws_url"]
        self.symbols = face["symbols"]
        self.accounts = {account["name"]: account["credentials"] for account in face["accounts"]}
        self.control_url = description["control_url"]
        self.control = Control(self.control_url, self.name)

    def __getitem__(self, name):
        return Sandbox(self.description, name)


@contextmanager
def run_sandbox(*faces, still=True, seed=1, history_days=0, **options):
    """Further keywords are options of the first face."""
    faces = faces or ("ccfox",)
    ready, ended = Future(), Future()

    async def serve():
        stop = asyncio.Event()
        settings = {"still": still, "seed": seed, "history_days": history_days}
        async with running(faces, options={faces[0]: options}, **settings) as found:
            ready.set_result((found, asyncio.get_running_loop(), stop))
            await stop.wait()

    def run():
        try:
            ended.set_result(asyncio.run(serve()))
        except BaseException as error:
            (ended if ready.done() else ready).set_exception(error)

    threading.Thread(target=run, name="sandbox", daemon=True).start()
    description, loop, stop = ready.result(30)
    try:
        yield Sandbox(description)
    finally:
        if not ended.done():
            loop.call_soon_threadsafe(stop.set)
        ended.result(30)


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "sandbox(*faces, still=True, seed=1, **options): set up the sandbox fixture"
    )


@pytest.fixture
def make_sandbox():
    with ExitStack() as stack:
        yield lambda *faces, **settings: stack.enter_context(run_sandbox(*faces, **settings))


@pytest.fixture
def sandbox(request, make_sandbox):
    marker = request.node.get_closest_marker("sandbox")
    return make_sandbox(*marker.args, **marker.kwargs) if marker else make_sandbox()
