"""`serve` with the textbook socket: each consumer joins the groups, and renders for itself.

The workers, the channel layer, the panels and their templates are all the product's own.
"""

import json
import os
import sys
from collections import defaultdict

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncWebsocketConsumer
from django.core.management import execute_from_command_line

os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"

from dashboard import asgi

# isort: split
from channels.auth import AuthMiddlewareStack

from dashboard.panels import resolve
from dashboard.panels.ref import PanelRef, Viewpoint
from market.hub import hub

_demand = {}


class TextbookConsumer(AsyncWebsocketConsumer):
    async def connect(self):
        self.viewpoint = await database_sync_to_async(Viewpoint.of)(self.scope["user"])
        self.panels_of, self.topics, self.latest = defaultdict(list), {}, {}
        await self.accept()

    async def receive(self, text_data):
        for key in json.loads(text_data).get("watch", ()):
            variant = resolve(PanelRef.parse(key), self.viewpoint)
            for topic in variant.topics.values():
                # One subscription for the process, because a worker runs only what is followed.
                if topic not in _demand:
                    _demand[topic] = hub.subscribe(topic, lambda: None)
                self.topics[topic.group] = topic
                self.latest[topic.group] = _demand[topic].snapshot
                self.panels_of[topic.group].append(variant)
                await self.channel_layer.group_add(topic.group, self.channel_name)
            await self._push(variant)

    async def topic_state(self, event):
        group = event["group"]
        self.latest[group] = self.topics[group].kind.decoder.decode(event["payload"])
        for variant in self.panels_of[group]:
            await self._push(variant)

    async def disconnect(self, code):
        for group in self.topics:
            await self.channel_layer.group_discard(group, self.channel_name)

    async def _push(self, variant):
        snapshots = {name: self.latest[topic.group] for name, topic in variant.topics.items()}
        await self.send(variant.render(snapshots))


if __name__ == "__main__":
    sockets = AuthMiddlewareStack(TextbookConsumer.as_asgi())
    asgi.application.application_mapping["websocket"] = sockets
    execute_from_command_line(sys.argv)
