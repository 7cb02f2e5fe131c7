"""What the desk costs Chromium, minute by minute, and then as a hidden tab."""

from playwright.sync_api import sync_playwright

from tests.bench.measuring import MB, check
from tests.bench.rig import BTC, shared_desk
from tests.chromium import launch

RATE = 90  # Fast enough for every frame that the rate limit allows.
# A headless tab is never hidden, so the page is told that it is. The browser still lays out and
# paints it, and runs its timers in full, which makes this an upper bound.
HIDE = """() => {
  Object.defineProperty(document, "hidden", { value: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
COUNT_FRAMES = """() => {
  window.received = { frames: 0, characters: 0 };
  document.addEventListener("htmx:wsBeforeMessage", (event) => {
    received.frames += 1;
    received.characters += event.detail.message.length;
  });
}"""


def _metrics(page, tools):
    metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
    return metrics | page.evaluate("received")


def _watch(page, tools, seconds):
    before = _metrics(page, tools)
    page.wait_for_timeout(1000 * seconds)
    after = _metrics(page, tools)
    tools.send("HeapProfiler.collectGarbage")
    kept = _metrics(page, tools)
    check(page.locator("#offline").is_hidden(), "the page lost its socket")
    return {
        "main_thread_percent": 100 * (after["ThreadTime"] - before["ThreadTime"]) / seconds,
        "script_percent": 100 * (after["ScriptDuration"] - before["ScriptDuration"]) / seconds,
        "frames_a_second": (after["frames"] - before["frames"]) / seconds,
        "kb_a_second": (after["characters"] - before["characters"]) / seconds / 1024,
        "elements": page.evaluate("document.querySelectorAll('*').length"),
        "nodes": kept["Nodes"],
        "heap_mb": kept["JSHeapUsedSize"] / MB,
    }


def browser(seconds=600):
    with shared_desk(people=1) as rig, sync_playwright() as playwright:
        rig.serve()
        rig.desks(1)
        rig.control.set_rate(RATE, [BTC])
        context = launch(playwright).new_context(viewport={"width": 1440, "height": 900})
        name, _, value = rig.cookies[0].partition("=")
        context.add_cookies([{"name": name, "value": value, "url": rig.url}])
        page = context.new_page()
        page.goto(f"{rig.url}/desk/1/")
        page.evaluate(COUNT_FRAMES)
        tools = context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        tenths = {(n + 1) * seconds // 10: _watch(page, tools, seconds / 10) for n in range(10)}
        page.evaluate(HIDE)
        page.wait_for_timeout(1000)
        hidden = _watch(page, tools, seconds / 30)
        rig.check_log()
    check(all(t["frames_a_second"] > 8 for t in tenths.values()), "under 8 frames a second came")
    return {**{f"to {end} s": figures for end, figures in tenths.items()}, "hidden": hidden}
