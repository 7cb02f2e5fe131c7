"""Renders panels into a page, so that it is complete before its socket opens."""

from collections.abc import Sequence

from django.utils.safestring import SafeString

from accounts.models import User
from dashboard.panels import resolve
from dashboard.panels.ref import PanelRef, Viewpoint
from market.hub import hub
from market.loop import on_loop

# For topics that nobody was following, and that a worker must first connect for.
WAIT_SECONDS = 2.0


def render_panels(
    user: User, refs: Sequence[PanelRef], wait_seconds: float = WAIT_SECONDS
) -> list[SafeString]:
    viewpoint = Viewpoint.of(user)
    variants = [resolve(ref, viewpoint) for ref in refs]
    topics = list({topic for variant in variants for topic in variant.topics.values()})
    latest = dict(zip(topics, on_loop(hub.read_all(topics, wait_seconds)), strict=True))
    return [v.render({name: latest[topic] for name, topic in v.topics.items()}) for v in variants]
