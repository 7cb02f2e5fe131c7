from dashboard.panels.base import PanelKind

KINDS: tuple[PanelKind, ...] = ()
