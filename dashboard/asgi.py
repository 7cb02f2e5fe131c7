import os
from typing import Any

import django
from channels.routing import ProtocolTypeRouter, URLRouter
from django.urls import re_path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dashboard.settings")
django.setup(set_prefix=False)

from dashboard.live.consumer import PanelConsumer, refuse  # noqa: E402
from dashboard.pages import Pages  # noqa: E402

_sockets: list[Any] = [re_path(r"^ws/$", PanelConsumer.as_asgi()), re_path("", refuse)]  # type: ignore[arg-type]
application = ProtocolTypeRouter({"http": Pages(), "websocket": URLRouter(_sockets)})
