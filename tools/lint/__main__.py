"""Runs every check on the Cargo workspace in the current folder, and fails if any of them finds something."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from . import assignments, circles, log_lines
from .syntax import SourceError


def crate_roots() -> list[Path]:
    """Returns the root file of every crate in the workspace, except integration tests."""
    command = ["cargo", "metadata", "--no-deps", "--offline", "--format-version=1"]
    metadata = json.loads(subprocess.check_output(command))
    targets = [target for package in metadata["packages"] for target in package["targets"]]
    return [Path(target["src_path"]).relative_to(Path.cwd()) for target in targets if target["kind"] != ["test"]]


def rust_files() -> list[Path]:
    """Returns every Rust file that git does not ignore."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", "*.rs"]
    files = map(Path, subprocess.check_output(command, text=True).split("\0"))
    return sorted(file for file in files if file.is_file())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.lint", description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[Path()], help="check only these folders")
    folders = [folder.resolve() for folder in parser.parse_args().folders]

    def within_folders(files: list[Path]) -> list[Path]:
        return [file for file in files if any(file.resolve().is_relative_to(folder) for folder in folders)]

    files = within_folders(rust_files())
    if not files:
        parser.error("found no Rust file to check")
    findings: list[str] = []
    try:
        for root in within_folders(crate_roots()):
            findings += circles.check(root)
        for file in files:
            findings += assignments.check(file)
            findings += log_lines.check(file)
    except SourceError as error:
        findings.append(str(error))
    for finding in findings:
        print(finding)
    print(f"Rust files: {len(files)}. Findings: {len(findings)}.")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
