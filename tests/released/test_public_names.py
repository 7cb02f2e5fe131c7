"""A program written against a release keeps working. docs/contributing.md says what is public."""

import re
from pathlib import Path

import griffe

from tests.needs import ROOT
from tests.released.releases import commands_of

PACKAGES = ("market", "accounts", "dashboard")
PUBLIC_IN_DASHBOARD = r"dashboard\.(panels\.base|web|figures|startup)(\.|$)"
SURFACE = Path(__file__).with_name("surface.py").read_text()


def load(checkout):
    loader = griffe.GriffeLoader(search_paths=[checkout], allow_inspection=False)
    return [loader.load(package, try_relative_path=False) for package in PACKAGES]


def is_private_folder(module):
    """One venue's, or one of the sandbox's faces."""
    if not module.is_init_module or module.parent is None:
        return False
    parent = module.parent.path
    return parent == "market.venues" or (parent == "market.sandbox" and "FACE" in module.members)


def public_modules(module):
    if is_private_folder(module):
        return
    if not module.path.startswith("dashboard") or re.match(PUBLIC_IN_DASHBOARD, module.path):
        yield module
    for child in module.members.values():
        if not child.is_alias and child.is_module and child.name != "migrations":
            yield from public_modules(child)


def fields_of(record):
    """A Struct's arguments, which griffe does not see: by name, whether each is required."""
    fields = [m for m in record.members.values() if not m.is_alias and m.is_attribute]
    return {f.name: f.value is None for f in fields if f.annotation and "property" not in f.labels}


def class_breaks(old, new):
    def abstract(each):
        members = (m for m in each.members.values() if not m.is_alias)
        return {member.name for member in members if "abstractmethod" in member.labels}

    for name in abstract(new) - abstract(old):
        yield f"{old.path}.{name}: a subclass must now define it"
    if "Struct" not in map(str, old.bases):
        return
    before, after = fields_of(old), fields_of(new)
    for name, is_required in after.items():
        if is_required and not before.get(name):
            yield f"{old.path}.{name}: the field is now required"
    if "kw_only" not in old.keywords and list(after)[: len(before)] != list(before):
        yield f"{old.path}: its fields have moved"


def breaks(old_packages, new_packages):
    now = new_packages[0].modules_collection
    for module in (each for package in old_packages for each in public_modules(package)):
        try:
            successor = now[module.path]
        except KeyError:
            yield f"{module.path}: the module is gone"
            continue
        # Each module is compared alone, so that what is private inside a package is passed over.
        for name, member in list(module.members.items()):
            if member.is_alias or member.is_module or name == "logger":
                member.public = member.is_alias and member.is_exported
            elif member.is_class and member.is_public and name in successor.members:
                yield from class_breaks(member, successor[name])
        for found in griffe.find_breaking_changes(module, successor):
            if found.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE:
                yield f"{found.obj.path}: {found.kind.value} ({found.old_value or found.new_value})"


def test_every_public_function_class_and_argument_remains(release):
    assert "\n".join(sorted(set(breaks(load(release), load(ROOT))))) == ""


def test_every_route_command_flag_and_setting_remains(release, commands):
    before = set(commands_of(release, commands.data_dir).python(SURFACE).splitlines())
    assert {"route /healthz healthz", "flag probe [--json", "setting REDIS_URL"} <= before
    assert before - set(commands.python(SURFACE).splitlines()) == set()


def test_the_comparison_notices_each_kind_of_break(tmp_path):
    def version(name, source):
        for package in PACKAGES:
            (tmp_path / name / package).mkdir(parents=True)
            (tmp_path / name / package / "__init__.py").touch()
        imports = "from abc import abstractmethod\nfrom msgspec import Struct\n"
        (tmp_path / name / "market" / "shapes.py").write_text(imports + source)
        return load(tmp_path / name)

    old = "def gone(): ...\ndef call(a): ...\ndef _own(): ...\nclass Row(Struct):\n a: int\n"
    new = "def call(a, b): ...\nclass Row(Struct):\n z: int\n a: int\n"
    new += " @abstractmethod\n def f(self): ..."
    found = breaks(version("old", old), version("new", new))
    names = sorted(line.partition(":")[0].removeprefix("market.shapes.") for line in found)
    assert names == ["Row", "Row.f", "Row.z", "call", "gone"]
