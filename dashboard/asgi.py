import os
from typing import Any

from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application
from django.urls import re_path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dashboard.settings")
_pages = get_asgi_application()

from dashboard.live.consumer import PanelConsumer, refuse  # noqa: E402

_sockets: list[Any] = [re_path(r"^ws/$", PanelConsumer.as_asgi()), re_path("", refuse)]  # type: ignore[arg-type]
application = ProtocolTypeRouter({"http": _pages, "websocket": URLRouter(_sockets)})
