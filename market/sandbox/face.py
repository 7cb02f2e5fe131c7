"""What a wire protocol must supply, and how faces are found."""

import asyncio
import importlib
import pkgutil
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

from aiohttp import web

from market.sandbox.engine import Account, Engine, Instrument, Kind, Listener
from market.sandbox.engine.core import FIRST_ACCOUNT_ID
from market.sandbox.faults import Faults
from market.sandbox.peer import Frame, Peer


class Face(Listener):
    """One venue. Override the `on_*` methods of `Listener` to push what the engine reports."""

    name: ClassVar[str]
    label: ClassVar[str]
    kind: ClassVar[str]
    rest_path: ClassVar[str] = ""
    ws_path: ClassVar[str] = ""
    trade_ws_path: ClassVar[str | None] = None
    hedged: ClassVar[bool] = False
    funds: ClassVar[Mapping[str, int | str]] = {"USDT": 100_000, "BTC": 2}
    currencies: ClassVar[Collection[str] | None] = None
    money_places: ClassVar[int] = 16  # As many as the venue prints, so that its rows add up.
    stops_end_with_position: ClassVar[bool] = False  # Closing ones, placed by the control API.
    default_options: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        engine.money_places = self.money_places
        self.options = dict(self.default_options)
        self.faults = Faults()
        self.peers: set[Peer] = set()
        self.sockets_opened = 0
        self.on_account_opened: Callable[[Account], None] | None = None

    def populate(self) -> None:
        """List the instruments and open the demo accounts."""
        raise NotImplementedError

    def routes(self) -> Iterable[web.RouteDef]:
        raise NotImplementedError

    def refusal(self, code: int | str | None, message: str) -> web.Response:
        """An error in this venue's envelope. With no code, its most general one."""
        raise NotImplementedError

    def timeout_reply(self) -> web.Response:
        """How this venue says that it does not know the outcome."""
        return web.Response(status=504, text="Gateway Timeout")

    def key_of(self, request: web.Request) -> str | None:
        """The API key that a request claims, for the log and for aiming faults."""
        return None

    def on_second(self) -> None:
        """Send periodic pushes. Called in still mode too."""

    def actions(self) -> Mapping[str, Callable[..., Any]]:
        """Control actions that only this face has."""
        return {}

    def credentials_for(self, name: str, account_id: int) -> dict[str, str]:
        return {part: f"{self.name}-{name}-{part}-{account_id}" for part in ("key", "secret")}

    def spare_instrument(self, number: int) -> Instrument:
        """An invented instrument, for benchmarks that want many."""
        base = f"X{number:03}"
        return Instrument(f"{base}/USDT", Kind.LINEAR, base, "USDT", Decimal(100), Decimal("0.01"))

    def open_account(
        self,
        name: str,
        funds: Mapping[str, Any] | None = None,
        *,
        hedged: bool | None = None,
        credentials: Mapping[str, str] | None = None,
    ) -> Account:
        funds = self.funds if funds is None else funds
        self.check_currencies(funds)
        made = self.credentials_for(name, FIRST_ACCOUNT_ID + len(self.engine.accounts))
        account = self.engine.add_account(
            name, {**made, **(credentials or {})}, self.hedged if hedged is None else hedged
        )
        for currency, amount in funds.items():
            self.engine.deposit(account, currency, Decimal(str(amount)))
        if self.on_account_opened:
            self.on_account_opened(account)
        return account

    def check_currencies(self, names: Iterable[str]) -> None:
        if self.currencies is not None and (unknown := set(names) - set(self.currencies)):
            raise ValueError(f"{self.name} has no currency {', '.join(sorted(unknown))}")

    def set_options(self, options: Mapping[str, Any]) -> None:
        if unknown := options.keys() - self.options.keys():
            raise ValueError(f"{self.name} has no option {', '.join(sorted(unknown))}")
        self.options.update(options)

    async def serve_socket(
        self, request: web.Request, converse: Callable[[Peer], Awaitable[None]]
    ) -> web.WebSocketResponse:
        """Upgrade a request, and run `converse` for as long as the socket lives."""
        socket = web.WebSocketResponse(autoping=False, autoclose=False, compress=False, timeout=1)
        await socket.prepare(request)
        peer = Peer(request, socket, self.faults)
        writer = asyncio.create_task(peer.write())
        self.peers.add(peer)
        self.sockets_opened += 1
        try:
            with suppress(ConnectionError):
                await converse(peer)
            self.peers.discard(peer)
            peer.close()
            await asyncio.wait([writer], timeout=2)
        finally:
            self.peers.discard(peer)
            writer.cancel()
        return socket

    def broadcast(self, topic: Hashable, encode: Callable[[], Frame]) -> None:
        """Send to a topic's subscribers. Nothing is encoded when there are none."""
        if peers := [peer for peer in self.peers if topic in peer.topics]:
            frame = encode()
            for peer in peers:
                peer.send(frame)

    def push(self, account: Account, topic: Hashable, encode: Callable[[], Frame]) -> None:
        """Send to those of an account's own sockets that subscribe to a topic."""
        if peers := [p for p in self.peers if p.account is account and topic in p.topics]:
            frame = encode()
            for peer in peers:
                peer.push(frame)


def face_names() -> list[str]:
    folder = Path(__file__).parent
    packages = (module.name for module in pkgutil.iter_modules([str(folder)]) if module.ispkg)
    return sorted(name for name in packages if name not in ("engine", "perpetuals"))


def load_face(name: str) -> type[Face]:
    if name not in face_names():
        raise ValueError(f"no face is called {name}; there are {', '.join(face_names())}")
    face: type[Face] = importlib.import_module(f"{__package__}.{name}").FACE
    return face
