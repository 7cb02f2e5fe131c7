"""Django under ASGI, with one crossing to a thread and one back."""

from concurrent.futures import ThreadPoolExecutor

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIHandler
from django.db import connection
from django.http import HttpRequest, HttpResponseBase

# One is started only when none is idle, and views that wait on a slow venue must not use them up.
_threads = ThreadPoolExecutor(1000, thread_name_prefix="page")


class Pages(ASGIHandler):
    """Django's own crosses for each hook of each middleware, and opens SQLite for each request."""

    def load_middleware(self, is_async: bool = False) -> None:
        super().load_middleware(is_async=False)

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        respond = sync_to_async(self._respond, thread_sensitive=False, executor=_threads)
        return await respond(request)

    def _respond(self, request: HttpRequest) -> HttpResponseBase:
        try:
            return self.get_response(request)
        finally:
            if connection.vendor != "sqlite":
                connection.close()  # Back to the pool.
