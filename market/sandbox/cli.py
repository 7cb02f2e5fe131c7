"""The `deskwatch sandbox` command."""

import argparse
import asyncio
import json
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from market.sandbox.face import face_names
from market.sandbox.server import running


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    try:
        asyncio.run(_serve(arguments))
    except (OSError, OverflowError, ValueError) as error:
        print(f"deskwatch sandbox: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deskwatch sandbox", description="Run a local exchange with play money, on loopback."
    )
    add = parser.add_argument
    add(
        "--faces",
        type=lambda text: text.replace(",", " ").lower().split(),
        default=face_names(),
        help=f"protocols to speak, separated by commas (default: {','.join(face_names())})",
    )
    add("--port", type=int, default=0, help="the first face's port; the others follow it")
    add("--control-port", type=int, default=0, help="the control API's port")
    add("--seed", type=int, default=1, help="picks the price history and the random walk")
    add("--history-days", type=int, default=0, help="give the demo accounts this long a past")
    add("--still", action="store_true", help="freeze the market")
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="FACE.NAME=VALUE",
        help="set an option of a face, such as ccfox.manual=true",
    )
    add("--json", action="store_true", help="print one line of JSON when ready")
    add("--exit-with-stdin", action="store_true", help="stop when standard input closes")
    return parser


def _option(text: str) -> tuple[str, str, Any]:
    target, _, value = text.partition("=")
    face, _, name = target.partition(".")
    if not (face and name and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not FACE.NAME=VALUE")
    with suppress(ValueError):
        return face, name, json.loads(value.lower())
    return face, name, value


async def _serve(arguments: argparse.Namespace) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)

    def watch_stdin() -> None:
        with suppress(OSError):
            while os.read(0, 4096):
                pass
        with suppress(RuntimeError):  # a signal has already closed the loop
            loop.call_soon_threadsafe(stop.set)

    if arguments.exit_with_stdin:
        threading.Thread(target=watch_stdin, daemon=True).start()
    options: dict[str, dict[str, Any]] = {}
    for face, name, value in arguments.option:
        options.setdefault(face, {})[name] = value
    async with running(
        arguments.faces,
        seed=arguments.seed,
        still=arguments.still,
        port=arguments.port,
        control_port=arguments.control_port,
        options=options,
        history_days=arguments.history_days,
    ) as description:
        print(json.dumps(description) if arguments.json else _readable(description), flush=True)
        await stop.wait()


def _readable(description: dict[str, Any]) -> str:
    lines = []
    for face in description["faces"]:
        lines.append(f"{face['label']} (kind {face['kind']})")
        urls = {"REST": "rest_url", "Socket": "ws_url", "Trade socket": "trade_ws_url"}
        lines += [f"  {label:<14}{face[field]}" for label, field in urls.items() if face[field]]
        for account in face["accounts"]:
            parts = "  ".join(f"{part} {text}" for part, text in account["credentials"].items())
            lines.append(f"  {account['name']:<14}{parts}")
        lines.append("")
    return "\n".join([*lines, f"Control API     {description['control_url']}", "Ctrl-C stops it."])
