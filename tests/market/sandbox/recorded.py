"""Holding a face's rows to recorded ones."""

import json

from tests.needs import venue_file


def recorded_reply(file, case):
    recording = json.loads(venue_file(f"frames/{file}.json").read_text())
    [found] = [each for each in recording["setup"] + recording["cases"] if each["name"] == case]
    return next(iter(found["responses"].values()))


def unlike(ours, theirs):
    """The recorded fields that our row lacks or has in another type. Null fits any type."""
    return {
        name
        for name, value in theirs.items()
        if name not in ours
        or (None not in (value, ours[name]) and type(value) is not type(ours[name]))
    }
