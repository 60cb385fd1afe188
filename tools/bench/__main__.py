"""Measures Taxiflow on real servers, checks every result, and writes a report. See docs/performance.md."""

import argparse
import resource
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from . import machine, report, results
from .base import ROOT, Failure, say
from .section import Section
from .sections import SECTIONS
from .testbed import Testbed


def arguments() -> argparse.Namespace:
    names = [section.name for section in SECTIONS if section.measure]
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(names)} [default: all but the soak]")
    add("--input", type=Path, metavar="DIR", help="T-Drive's folder of .txt files [default: a generated fleet]")
    add("--repeats", type=int, metavar="N", help="runs of each measurement [default: 2 or 3]")
    add("--binaries", type=Path, metavar="DIR", default=ROOT / "target/release", help="[default: target/release]")
    add("--work", type=Path, metavar="DIR", help="keep logs and loaded inputs here, for the next run on that input")
    add("--report-only", action="store_true", help="measure nothing, and write the report from the saved results")
    destination = parser.add_mutually_exclusive_group()
    destination.add_argument("--out", type=Path, metavar="DIR", help="for results and report [default: target/bench]")
    destination.add_argument("--publish", action="store_true", help="write tools/bench/results and docs/performance.md")
    destination.add_argument(
        "--tiny", action="store_true", help="check that it all works, at a size that measures nothing"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - set(names):
        parser.error(f"no such section: {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    if args.repeats is not None and args.repeats < 1:
        parser.error("--repeats must be at least 1")
    if args.input and not any(args.input.glob("*.txt")):
        parser.error(f"--input: {args.input} holds no .txt files")
    return args


def measure(args: argparse.Namespace, sections: Sequence[Section], folder: Path) -> list[str]:
    """Measures the sections and saves each result at once. Returns the names of the sections that failed."""
    failed = []
    with ExitStack() as stack:
        work = args.work or Path(stack.enter_context(TemporaryDirectory(prefix="bench-", dir=ROOT / "target")))
        testbed = stack.enter_context(Testbed(args.binaries, work, args.input, args.tiny, args.repeats))
        testbed.servers.kafka.delete_files_promptly()
        conditions = machine.describe(testbed)
        for section in sections:
            if section.measure is None:
                continue
            say(f"== {section.name}")
            began = time.monotonic()
            try:
                data = section.measure(testbed)
            except Exception as error:  # noqa: BLE001 (the other sections are still worth their time)
                say(f"{section.name} failed: {error if isinstance(error, Failure) else traceback.format_exc()}")
                results.remove(folder, section.name)
                failed.append(section.name)
            else:
                results.save(folder, section.name, data, conditions, time.monotonic() - began)
    return failed


def main() -> None:
    args = arguments()
    # SIGTERM becomes an exception, so that the servers are stopped before the program ends.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    _, max_open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max_open_files, max_open_files))

    out = args.out or ROOT / ("target/bench-tiny" if args.tiny else "target/bench")
    results_folder = results.PUBLISHED if args.publish else out / "results"
    page = report.PAGE if args.publish else out / report.PAGE.name
    named = [section for name in args.sections for section in SECTIONS if section.name == name]
    chosen = named or [section for section in SECTIONS if section.by_default or args.tiny]
    failed = [] if args.report_only else measure(args, chosen, results_folder)

    measured = results.load(results_folder)
    report.write(measured, page)
    if not args.tiny:
        print(report.targets(measured))
    say(f"The report is {page}")
    if failed:
        raise Failure(f"these sections failed: {', '.join(failed)}")
    if args.tiny:
        report.check_published()


try:
    main()
except Failure as failure:
    sys.exit(f"error: {failure}")
except KeyboardInterrupt:
    sys.exit(130)
