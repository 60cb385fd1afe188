"""The sections, in the order in which they run.

To add one, write its module, list it here, and put its markers in the report.
"""

from . import (
    files,
    folder,
    formats,
    geo,
    idle,
    latency,
    limits,
    lpbf,
    processing,
    profiles,
    recovery,
    rest,
    scale,
    sinks,
    sizing,
    soak,
    sockets,
    throughput,
    zones,
)

SECTIONS = [
    throughput.SECTION,
    profiles.SECTION,
    formats.SECTION,
    zones.SECTION,
    latency.SECTION,
    processing.SECTION,
    files.SECTION,
    folder.SECTION,
    sinks.SECTION,
    sockets.SECTION,
    rest.SECTION,
    geo.SECTION,
    lpbf.SECTION,
    scale.SECTION,
    idle.SECTION,
    recovery.SECTION,
    soak.SECTION,
    limits.SECTION,
    sizing.SECTION,
]
