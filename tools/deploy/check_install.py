"""`make install-check`: both ways of installing give a `taxiflow` that runs the whole system from an empty folder."""

import subprocess
from pathlib import Path

from local import machine
from manifests import ROOT, SERVICES, run


def assert_runs_everything(binary: Path, folder: Path) -> None:
    with machine(folder) as this:
        this.start("run", binary, "--listen", this.address("run"), variables={"PATH": ""})
        this.wait_for_dashboard("run")
        assert this.stop("run") == 0, this.logs()


def test_release_archive(tmp_path: Path) -> None:
    archive = Path(run("tools/deploy/dist.sh", "target/release", tmp_path).strip())
    run("sha256sum", "--check", f"{archive}.sha256", cwd=tmp_path)
    run("tar", "-xf", archive, cwd=tmp_path)
    binaries = tmp_path / archive.name.removesuffix(".tar.gz") / "bin"
    for name in SERVICES:
        assert run(binaries / f"taxiflow-{name}", "--version").startswith(f"taxiflow-{name} ")
    assert_runs_everything(binaries / "taxiflow", tmp_path)


def test_cargo_install_from_git(tmp_path: Path) -> None:
    """This installs the last commit, not the work tree. CARGO_TARGET_DIR keeps the build for the next time."""
    command = ["cargo", "install", "--locked", "--git", ROOT.as_uri(), "--root", str(tmp_path), "taxiflow"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert_runs_everything(tmp_path / "bin/taxiflow", tmp_path)
