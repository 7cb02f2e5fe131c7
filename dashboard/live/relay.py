"""Renders each variant of a panel once and hands the same string to every socket that shows it."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from dashboard.panels.base import Variant
from market.hub import hub
from market.tasks import URGENT_TURN_SECONDS, Backlog, in_turns, repeat, spawn

# Topics that are published together arrive over a moment, and should leave in one frame.
GATHER_SECONDS = 0.003
BEAT_SECONDS = 2.0
# The part of a panel's gap that urgent news still waits for.
URGENT_SHARE = 0.3
# Daphne buffers without limit, so sending stops when this many frames are unacknowledged.
MOST_UNACKNOWLEDGED = 40


class Viewer:
    """One browser tab."""

    def __init__(self, send: Callable[[str], Awaitable[None]]) -> None:
        self.send = send
        self.panels: set[_Rendering] = set()
        # A set, not a queue: a browser that is behind gets only the newest of each panel.
        self.owed: set[_Rendering] = set()
        self.sent = 0
        self.acknowledged = 0

    @property
    def is_keeping_up(self) -> bool:
        return self.sent - self.acknowledged < MOST_UNACKNOWLEDGED


class _Rendering:
    def __init__(self, variant: Variant, urgent: "_Changed", routine: "_Changed") -> None:
        self.variant = variant
        self.viewers: set[Viewer] = set()
        self.html = ""
        self._urgent, self._routine = urgent, routine
        self._rendered_at = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self.subscriptions = {
            name: hub.subscribe(topic, self._listener(topic.kind.urgent))
            for name, topic in variant.topics.items()
        }

    def _listener(self, is_urgent: bool) -> Callable[[], None]:
        if gap := self.variant.kind.gap_seconds:
            return partial(self._refresh_after, gap * URGENT_SHARE if is_urgent else gap)
        return partial((self._urgent if is_urgent else self._routine).add, self)

    def _refresh_after(self, gap: float) -> None:
        due = self._rendered_at + gap
        if self._timer is None or due < self._timer.when():
            self._stop_timer()
            self._timer = asyncio.get_running_loop().call_at(due, self._routine.add, self)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def refresh(self) -> bool:
        self._stop_timer()
        self._rendered_at = asyncio.get_running_loop().time()
        html = self.variant.render({name: s.snapshot for name, s in self.subscriptions.items()})
        has_changed, self.html = html != self.html, html
        return has_changed


_Changed = Backlog[_Rendering]


class Relay:
    def __init__(self) -> None:
        self.viewers: set[Viewer] = set()
        self._renderings: dict[Variant, _Rendering] = {}
        # Apart, so that a fill does not wait for the panels that a tick has changed.
        self._urgent, self._routine = _Changed(URGENT_TURN_SECONDS), _Changed()
        self._owed: set[Viewer] = set()
        self._is_running = False

    def show(self, viewer: Viewer, variants: Iterable[Variant]) -> None:
        """Replace what `viewer` is shown."""
        if not self._is_running:
            self._is_running = True
            for changed in (self._urgent, self._routine):
                spawn(repeat(partial(self._flush, changed), 0))
            spawn(repeat(self._beat, BEAT_SECONDS))
        wanted = {self._rendering_of(variant) for variant in variants}
        for rendering in wanted:
            rendering.viewers.add(viewer)
        # Even those that it had: the page may now show one of them in a second place.
        viewer.owed |= wanted
        self._release(viewer, viewer.panels - wanted)
        viewer.panels = wanted
        self.viewers.add(viewer)
        self._owe(viewer)

    def drop(self, viewer: Viewer) -> None:
        self._release(viewer, viewer.panels)
        viewer.panels = set()
        self.viewers.discard(viewer)
        self._owed.discard(viewer)

    def acknowledge(self, viewer: Viewer, frames: int) -> None:
        was_behind = not viewer.is_keeping_up
        viewer.acknowledged = min(max(viewer.acknowledged, frames), viewer.sent)
        if was_behind:
            self._owe(viewer)

    def _rendering_of(self, variant: Variant) -> _Rendering:
        rendering = self._renderings.get(variant)
        if rendering is None:
            rendering = self._renderings[variant] = _Rendering(variant, self._urgent, self._routine)
            self._routine.add(rendering)
        return rendering

    def _release(self, viewer: Viewer, renderings: set[_Rendering]) -> None:
        viewer.owed -= renderings
        for rendering in renderings:
            rendering.viewers.discard(viewer)
            if not rendering.viewers:
                del self._renderings[rendering.variant]
                for subscription in rendering.subscriptions.values():
                    subscription.close()

    def _owe(self, viewer: Viewer) -> None:
        self._owed.add(viewer)
        self._routine.add()

    async def _beat(self) -> None:
        """An empty frame tells a quiet page that the server is still there."""
        self._owed |= self.viewers
        self._routine.add()

    async def _flush(self, changed: _Changed) -> None:
        due = in_turns(await changed.take(GATHER_SECONDS), changed.turn_seconds)
        for rendering in [each async for each in due if each.viewers and each.refresh()]:
            for viewer in rendering.viewers:
                viewer.owed.add(rendering)
            self._owed |= rendering.viewers
        # The stamp lets a page tell frames that are late from frames that are live.
        stamp = f'<i data-sent="{time.time():.3f}"></i>'
        frames: dict[frozenset[_Rendering], str] = {}
        owed, self._owed = self._owed, set()
        for viewer in owed:
            if viewer.is_keeping_up:
                panels = frozenset(viewer.owed)
                if panels not in frames:
                    frames[panels] = "".join([stamp, *(panel.html for panel in panels)])
                viewer.owed.clear()
                viewer.sent += 1
                await viewer.send(frames[panels])


relay = Relay()
