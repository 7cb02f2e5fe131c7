from typing import Any

from django import template
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import accesses
from dashboard.live.first_load import render_panels
from dashboard.panels.ref import PanelRef

register = template.Library()


@register.simple_tag(takes_context=True)
def inbox(context: Any) -> SafeString:
    """The hidden panel that every page carries. It does not wait for accounts to connect."""
    return render_panels(context["request"].user, [PanelRef("inbox")], wait_seconds=0)[0]


@register.simple_tag(takes_context=True)
def nav_link(context: Any, section: str, label: str) -> SafeString:
    path = context["request"].path
    is_here = path == section or (section != "/" and path.startswith(section))
    return format_html(
        '<a href="{}" aria-current="{}">{}</a>', section, "page" if is_here else "false", label
    )


@register.simple_tag(takes_context=True)
def may_trade_any(context: Any) -> bool:
    return any(access.can_trade for access in accesses(context["request"].user).values())
