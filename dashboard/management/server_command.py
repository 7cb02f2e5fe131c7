import socket
from argparse import ArgumentParser

from django.conf import settings
from django.core.management import BaseCommand

from dashboard.operations.lifetime import Background
from dashboard.server import Server, listen


class ServerCommand(BaseCommand):
    """What `serve` and `demo` share."""

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine")
        parser.add_argument("--port", type=int, default=8000, help="default: 8000; 0 for any free")

    def listen(self, host: str, port: int) -> socket.socket:
        """Being told to listen on an address means that people will use it."""
        listener = listen(host, port)
        if listener.getsockname()[0] not in ("0.0.0.0", "::"):
            settings.ALLOWED_HOSTS.append(f"[{host}]" if ":" in host else host)
        elif not settings.PUBLIC_URL:
            settings.ALLOWED_HOSTS.append("*")
        return listener

    def serve(self, listener: socket.socket, background: Background | None, banner: str) -> None:
        server = Server(listener, background)
        server.stop_on_signals()
        server.run(lambda: print(banner, flush=True))
