"""`make compat-check`: compiles the programs of release 1, unchanged, against today's libraries.

The check unpacks the release into target/compat and rewrites only its Cargo.toml files. Each of its libraries is
replaced by today's. What remains are the users of the public API: every binary, every integration test, and the whole
of examples/lpbf. They ask for other crates as they did in release 1. Today's Cargo.lock gives the exact versions where
it can, so that compiled dependencies are reused.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

RELEASE_1 = "5386f56"
ROOT = Path(__file__).resolve().parents[2]
WORKSPACE = ROOT / "target/compat"

Table = dict[str, Any]


def read_manifest(folder: Path) -> Table:
    return tomllib.loads((folder / "Cargo.toml").read_text())


def write_manifest(folder: Path, manifest: Table) -> None:
    lines = [f"{key} = {inline_toml(value)}\n" for key, value in manifest.items()]
    (folder / "Cargo.toml").write_text("".join(lines))


def inline_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {inline_toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    # Strings, numbers and booleans are written in TOML as in JSON.
    return json.dumps(value, ensure_ascii=False)


def unpack_release() -> None:
    archive = subprocess.run(["git", "archive", RELEASE_1], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if archive.returncode != 0:
        sys.exit(f"error: this check needs commit {RELEASE_1}. In a shallow clone, run `git fetch --unshallow`.")
    shutil.rmtree(WORKSPACE, ignore_errors=True)
    WORKSPACE.mkdir(parents=True)
    subprocess.run(["tar", "--extract", "--directory", WORKSPACE], input=archive.stdout, check=True)


def replace_library(name: str, folder: Path) -> None:
    """Turns a package into one that has no library, and whose binary and tests use today's library of that name."""
    manifest = read_manifest(folder)
    manifest["package"] |= {"name": f"release-1-{name}", "autolib": False, "build": False}
    manifest.pop("build-dependencies", None)
    manifest.setdefault("dependencies", {})[name] = {"workspace": True}
    if (folder / "src/main.rs").exists():
        manifest.setdefault("bin", [{"name": name, "path": "src/main.rs"}])
    write_manifest(folder, manifest)


def point_at_todays_libraries() -> None:
    today = read_manifest(ROOT)
    release = read_manifest(WORKSPACE)
    dependencies = release["workspace"]["dependencies"]
    libraries = {name: entry["path"] for name, entry in dependencies.items() if name.startswith("taxiflow-")}
    for name, path in libraries.items():
        replace_library(name, WORKSPACE / path)
        dependencies[name] = {"path": str(ROOT / today["workspace"]["dependencies"][name]["path"])}
    # The programs use the names of release 1, so warnings about deprecated names would only hide the errors.
    release["workspace"]["lints"]["rust"]["deprecated"] = "allow"
    release["profile"] = today["profile"]
    write_manifest(WORKSPACE, release)
    shutil.copy(ROOT / "Cargo.lock", WORKSPACE)


def main() -> int:
    unpack_release()
    point_at_todays_libraries()
    target = os.environ.get("CARGO_TARGET_DIR", ROOT / "target")
    command = ["cargo", "check", "--workspace", "--all-targets", "--keep-going", f"--target-dir={target}"]
    return subprocess.run([*command, f"--manifest-path={WORKSPACE}/Cargo.toml"], check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
