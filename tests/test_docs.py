import re

from tests.needs import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def test_every_setting_and_command_is_documented():
    manual = (ROOT / "docs" / "configuration.md").read_text()
    source = "".join(path.read_text() for path in (ROOT / "dashboard" / "settings").glob("*.py"))
    settings = {name.removesuffix("_FILE") for name in re.findall(r'"(DESKWATCH_[A-Z_]+)"', source)}
    assert settings == set(re.findall(r"^\| `(DESKWATCH_\w+)`", manual, re.MULTILINE))
    commands = (ROOT / "dashboard" / "management" / "commands").glob("[a-z]*.py")
    assert [path.stem for path in commands if f"`{path.stem}" not in manual] == []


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
