"""Puts the built command into the wheel, as dora_xp/tool, which is laid out like the npm package."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE_FOLDERS = ("bin", "python/dora", "python/dora_xp", "scripts", "src", "templates")
SOURCE_FILES = (".npmrc", "package.json", "package-lock.json", "tsconfig.json")
# The command needs these, and a job does not.
BESIDE_RELEASE = ("dist/release.json", "dist/page/*", "templates/**/*")


def build_aside(checkout: Path, copy: Path) -> Path:
    """A copy is built, since the checkout may be read-only, or its dist/ in use."""
    missing = [program for program in ("npm", "node") if not shutil.which(program)]
    if missing:
        sys.exit(
            f"Building dora-xp needs npm and Node.js 20.5 or later, and the PATH has no {' and no '.join(missing)}.\n"
            "Get both from https://nodejs.org or with `conda install -c conda-forge nodejs`, "
            "or install a wheel that was built elsewhere."
        )
    for name in SOURCE_FOLDERS:
        shutil.copytree(checkout / name, copy / name)
    for name in SOURCE_FILES:
        shutil.copyfile(checkout / name, copy / name)
    install = "npm ci --global=false --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund"
    for command in (install, "node scripts/build.js"):
        if subprocess.run(command.split(), cwd=copy, stdin=subprocess.DEVNULL).returncode != 0:
            sys.exit(f"`{command}` failed. Building dora-xp needs Node.js 20.5 or later, and npm's registry.")
    return copy


def locate(package: Path, name: str) -> Path:
    """A package manager may have put a dependency beside the package."""
    folders = [package, *package.parents] if name.startswith("node_modules/") else []
    return next((folder / name for folder in folders if (folder / name).exists()), package / name)


def files_of(package: Path) -> dict[str, Path]:
    """The source of each file of dora_xp/tool."""
    release: dict[str, str] = json.loads((package / "dist/release.json").read_text())["files"]
    # The command runs from the names, and copies the sources for its jobs.
    files = {path: locate(package, source) for name, source in release.items() for path in (name, source)}
    for pattern in BESIDE_RELEASE:
        found = (path for path in package.glob(pattern) if path.is_file() and path.suffix != ".pyc")
        files.update({path.relative_to(package).as_posix(): path for path in found})
    return files


class CommandHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="dora-xp-wheel-")
        # An editable install runs the command of the checkout.
        if version == "editable":
            return
        scratch = Path(self._scratch.name)
        package = Path(self.root).resolve().parent
        if (package / "scripts/build.js").exists():
            package = build_aside(package, scratch / "checkout")
        elif not (package / "dist/release.json").exists():
            sys.exit(
                "This folder was copied without the rest of dora-xp. With pip 21.3 or later, run "
                "`pip wheel ./python` in a checkout, or install the folder `python` of the npm package."
            )
        added = scratch / "added"
        for name, source in files_of(package).items():
            target = added / "dora_xp/tool" / name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        # Uninstalling dora-search deletes files of `dora`. Python then goes on to the client in this folder.
        (added / "dora_xp.pth").write_text("dora_xp/tool/python\n")
        for path in sorted(added.rglob("*")):
            if path.is_file():
                build_data["force_include"][str(path)] = path.relative_to(added).as_posix()

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
