"""Real frames and the vendor's examples, read where they lie."""

import re

from tests.needs import venue_file


def recorded(venue):
    return venue_file(f"frames/xt/{venue}.txt").read_bytes().splitlines()


def documented(channel):
    """The vendor's example, less its comments and with its commas put right."""
    text = venue_file("source/xt-market-push.txt").read_text(encoding="utf-8")
    examples = re.findall(r"```js(.*?)```", text, re.DOTALL)
    assert len(examples) == 9
    (example,) = (example for example in examples if f'"push.{channel}"' in example)
    example = re.sub(r"//.*", "", example)
    example = re.sub(r'(["\d])(\s*\n\s*")', r"\1,\2", example)
    return re.sub(r",(\s*})", r"\1", example).encode()
