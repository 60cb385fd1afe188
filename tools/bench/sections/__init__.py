"""The sections, in the order in which they run. A new one is a module, a line here, and its marks in the report."""

from . import (
    files,
    formats,
    geo,
    idle,
    latency,
    processing,
    recovery,
    rest,
    scale,
    sinks,
    sizing,
    soak,
    sockets,
    throughput,
)

SECTIONS = [
    throughput.SECTION,
    formats.SECTION,
    latency.SECTION,
    processing.SECTION,
    files.SECTION,
    sinks.SECTION,
    sockets.SECTION,
    rest.SECTION,
    geo.SECTION,
    scale.SECTION,
    idle.SECTION,
    recovery.SECTION,
    soak.SECTION,
    sizing.SECTION,
]
