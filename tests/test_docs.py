import re
from argparse import ArgumentParser

from django.core.management import get_commands, load_command_class

from dashboard.cli import STANDALONE, USAGE
from tests.needs import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
MANUAL = ROOT / "docs" / "configuration.md"
COMMANDS = [name for name, app in get_commands().items() if app == "dashboard"]


def test_every_setting_is_documented():
    source = "".join(path.read_text() for path in (ROOT / "dashboard" / "settings").glob("*.py"))
    named = re.findall(r'"(DESKWATCH_[A-Z_]+|DATABASE_URL|REDIS_URL)"', source)
    documented = re.findall(r"^\| `([A-Z_]+)`", MANUAL.read_text(), re.MULTILINE)
    assert {name.removesuffix("_FILE") for name in named} == set(documented)


def test_every_command_and_flag_is_documented():
    rows = dict(re.findall(r"^\| `([a-z_]+)([^`]*)`", MANUAL.read_text(), re.MULTILINE))
    assert set(rows) == {*COMMANDS, *STANDALONE} == set(re.findall(r"\n  (\w+)", USAGE))
    for name in COMMANDS:
        parser = ArgumentParser(add_help=False)
        load_command_class("dashboard", name).add_arguments(parser)
        assert re.findall(r"--[\w-]+", rows[name]) == re.findall(r"--[\w-]+", parser.format_usage())


def test_every_link_between_pages_leads_somewhere():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            if not path.exists():
                broken.append((page.name, target))
            elif anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                if anchor not in (
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ):
                    broken.append((page.name, target, anchor))
    assert broken == []
