"""`{% memo a b=c.d %}…{% endmemo %}` renders its content once for each set of equal values.

The content sees only the values named, so it cannot depend on anything that the key leaves out.
"""

from functools import lru_cache
from typing import Any

from django.template import Context, Node, NodeList, Template
from django.template.base import FilterExpression, Parser, Token

# For each use of the tag: full history panels of about a hundred accounts.
MOST_KEPT = 5000


class _Memo(Node):
    def __init__(self, values: dict[str, FilterExpression], content: NodeList) -> None:
        self._values = values
        self._content = content
        self._render_once = lru_cache(MOST_KEPT)(self._render_content)

    def render(self, context: Context) -> str:
        values = [value.resolve(context) for value in self._values.values()]
        return self._render_once(context.template, *values)

    def _render_content(self, template: Template, *values: Any) -> str:
        context = Context(dict(zip(self._values, values, strict=True)))
        with context.bind_template(template):
            return self._content.render(context)


def memo(parser: Parser, token: Token) -> Node:
    parts = (part.partition("=") for part in token.split_contents()[1:])
    values = {name: parser.compile_filter(value or name) for name, _, value in parts}
    content = parser.parse(["endmemo"])
    parser.delete_first_token()
    return _Memo(values, content)
