"""Shows which assignments and log lines are refused, and that a finding fails the command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from . import assignments, log_lines


def function_with(statement: str, folder: Path) -> Path:
    file = folder / "lib.rs"
    file.write_text(f"fn f() {{\n{statement}\n}}")
    return file


@pytest.mark.parametrize(
    "statement",
    [
        "let (a, b) = (x, y);",
        "let (mut a, b, _): (u8, u8, u8) = (\nx(),\ny,\nz,\n);",
        "(self.a, self.b) = (0, 1);",
        "proptest! { fn g() { let (a, b) = (x, y); } }",
    ],
)
def test_a_tuple_assigned_to_a_tuple_is_refused(statement: str, tmp_path: Path) -> None:
    [finding] = assignments.check(function_with(statement, tmp_path))
    assert "lib.rs:2: a tuple is assigned" in finding


@pytest.mark.parametrize(
    "statement",
    [
        "let (a, b) = pair(x, y);",
        "let pair = (x, y);",
        "(a[0], b) = (b, a[0]);",
        "let (Some(a), Some(b)) = (x, y) else { return };",
        "if let (Some(a), Some(b)) = (x, y) {}",
        "// let (a, b) = (x, y);",
    ],
)
def test_other_assignments_pass(statement: str, tmp_path: Path) -> None:
    assert assignments.check(function_with(statement, tmp_path)) == []


@pytest.mark.parametrize(
    "statement",
    [
        'warn!("skipped {topic}");',
        'tracing::info!(shard, "took {} ms", time);',
        'error!(target: "kafka", kind = "fatal", r#"{error:#}"#);',
        'event!(Level::INFO, "{{{count}}}");',
        "warn!(message = %error);",
        'select! { _ = stop => { tracing::debug!("stopped {name}") } }',
    ],
)
def test_a_log_line_without_a_fixed_message_is_refused(statement: str, tmp_path: Path) -> None:
    [finding] = log_lines.check(function_with(statement, tmp_path))
    assert "lib.rs:2: a log line needs a fixed message" in finding


@pytest.mark.parametrize(
    "statement",
    [
        'warn!(%topic, offset = record.offset, "skipped a record");',
        'error!(error = format!("{error:#}"), route = "/{id}", "failed");',
        r'info!("expected {{}} or \u{b5}");',
        'bail!("cannot read {path}");',
    ],
)
def test_other_macros_pass(statement: str, tmp_path: Path) -> None:
    assert log_lines.check(function_with(statement, tmp_path)) == []


def test_the_command_checks_libraries_and_binaries_and_fails_on_a_finding(tmp_path: Path) -> None:
    def lint() -> subprocess.CompletedProcess[str]:
        environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
        command = [sys.executable, "-m", "tools.lint"]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)

    subprocess.run(["cargo", "init", "--quiet", "--name=sample", "--vcs=git", tmp_path], check=True)
    assert lint().returncode == 0

    circle = "mod a { pub struct A(crate::b::B); } mod b { pub struct B(crate::a::A); }"
    (tmp_path / "src/lib.rs").write_text(circle)
    (tmp_path / "src/main.rs").write_text(circle + 'fn main() { let (a, b) = (1, 2); info!("{a}"); }')
    result = lint()
    assert result.returncode == 1
    assert "src/lib.rs: modules form a circle" in result.stdout
    assert "src/main.rs: modules form a circle" in result.stdout
    assert "Findings: 4." in result.stdout
