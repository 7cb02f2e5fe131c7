"""Holding a face's rows to recorded ones."""

import json

from tests.needs import venue_file


def recording(name):
    return json.loads(venue_file(f"frames/{name}.json").read_text())


def recorded_bodies(name):
    """By the name of the case."""
    found = recording(name)
    cases = found["setup"] + found["cases"]
    return {case["name"]: next(iter(case["responses"].values())) for case in cases}


def recorded_reply(file, case):
    return recorded_bodies(file)[case]


def unlike(ours, theirs):
    """The recorded fields that our row lacks or has in another type. Null fits any type."""
    return {
        name
        for name, value in theirs.items()
        if name not in ours
        or (None not in (value, ours[name]) and type(value) is not type(ours[name]))
    }


def differences(recorded, ours, path=""):
    """As `unlike`, but for a whole message, to any depth, and with null a type of its own."""
    if type(recorded) is not type(ours):
        return [f"{path}: {type(ours).__name__} for {type(recorded).__name__}"]
    if isinstance(recorded, dict):
        return [
            found
            for name, value in recorded.items()
            for found in (
                differences(value, ours[name], f"{path}.{name}")
                if name in ours
                else [f"{path}.{name}: missing"]
            )
        ]
    if isinstance(recorded, list) and recorded:
        pairs = zip(recorded, ours, strict=False) if path.endswith("filters") else None
        if not ours:
            return [f"{path}: empty"]
        return [
            found
            for pair in pairs or [(recorded[0], ours[0])]
            for found in differences(*pair, f"{path}[]")
        ]
    return []
