"""Fail if a public Python name of the released commit is gone, or can no longer be called as it was.

A name is public if a package exported it in `__all__`, or if the manual imported it.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import griffe

RELEASED = "ab5d8c1"
PACKAGES = {"uactl": ".", "uactl_adapters": "adapters", "uactl_sim": "sim_harness"}
ROOT = Path(__file__).resolve().parent.parent


def load(root: Path) -> griffe.ModulesCollection:
    loader = griffe.GriffeLoader(
        search_paths=[root / folder for folder in PACKAGES.values()], allow_inspection=False
    )
    for package in PACKAGES:
        loader.load(package, try_relative_path=False)
    return loader.modules_collection


def exported(module: griffe.Module) -> Iterator[str]:
    if not module.path.startswith("uactl.core"):
        yield from (f"{module.path}.{name}" for name in module.exports or ())
        for member in module.members.values():
            if not member.is_alias and member.is_module:
                yield from exported(member)


def documented(root: Path) -> Iterator[str]:
    for page in [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/**/*.py")]:
        for module, names in re.findall(r"from (uactl[\w.]*) import ([\w, ]+)", page.read_text()):
            yield from (f"{module}.{name.split()[0]}" for name in names.split(","))


def gathered(modules: griffe.ModulesCollection, paths: set[str]) -> griffe.Module:
    """One module with those of the objects that exist, wherever each is defined."""
    public = griffe.Module("public")
    for path in sorted(paths):
        try:
            found = modules[path]
            public.members[path] = griffe.Alias(
                path, found.final_target if found.is_alias else found, parent=public
            )
        except (KeyError, griffe.AliasResolutionError):
            continue
        public.members[path].public = True
    return public


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        old = load(Path(folder))
        paths = {*documented(Path(folder)), *(path for name in PACKAGES for path in exported(old[name]))}
        was, now = gathered(old, paths), gathered(load(ROOT), paths)
        breaks = [
            f"{found.obj.path}: {found.kind.value}: {found.old_value!r:.80}"
            for found in griffe.find_breaking_changes(was, now)
            if found.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE  # which is how it is computed
        ]
    print(*breaks, f"{len(was.members)} public names of {RELEASED}: {len(breaks)} breaks.", sep="\n")
    return int(bool(breaks))


if __name__ == "__main__":
    sys.exit(main())
