"""Checks a running `taxiflow` against its own OpenAPI document, with schemathesis.

Usage: python tests/api/check.py [PATH_OF_TAXIFLOW]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

HERE = Path(__file__).resolve().parent
TIMEOUT_S = 120
TOKEN = "schemathesis"
# A taxi speeds out of town, and then sends a late fix. With these fixes, the document's examples give no empty list.
FIXES = [
    {"taxi_id": "7", "timestamp": f"2008-02-02 15:{minute}:00", "latitude": latitude, "longitude": 116.4}
    for minute, latitude in [(30, 39.92), (31, 39.93), (40, 40.05), (35, 39.99)]
]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def call(url: str, body: bytes | None = None) -> str:
    request = urllib.request.Request(url, body, {"Authorization": f"Bearer {TOKEN}"})
    with DIRECT.open(request, timeout=TIMEOUT_S) as response:
        return str(response.read().decode())


def wait_until_found(url: str, text: str) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline:
        try:
            if text in call(url):
                return
        except urllib.error.HTTPError as error:
            if error.code not in (404, 503):
                raise
        time.sleep(0.05)
    sys.exit(f"{url} never had {text!r}")


def address_of(server: "subprocess.Popen[str]") -> str:
    for line in server.stdout or []:
        if found := re.search(r"http://127\.0\.0\.1:\d+", line):
            return found[0]
    sys.exit("taxiflow ended without printing its address")


def check(base: str) -> int:
    wait_until_found(f"{base}/readyz", "ok")
    call(f"{base}/api/v1/positions", json.dumps(FIXES).encode())
    wait_until_found(f"{base}/api/v1/taxis/7/track", '"late"')
    wait_until_found(f"{base}/api/v1/alerts", "GEOFENCE_VIOLATION")
    command = [str(Path(sys.executable).with_name("schemathesis")), "--config-file", str(HERE / "schemathesis.toml")]
    command += ["run", f"{base}/api/v1/openapi.json", "--header", f"Authorization: Bearer {TOKEN}"]
    # Schemathesis leaves its caches in the folder where it runs.
    with tempfile.TemporaryDirectory() as scratch:
        return subprocess.run(command, check=False, cwd=scratch, env=os.environ | {"NO_PROXY": "127.0.0.1"}).returncode


def main() -> int:
    binary = sys.argv[1] if len(sys.argv) > 1 else str(HERE.parents[1] / "target/debug/taxiflow")
    variables = {name: value for name, value in os.environ.items() if not name.startswith("TAXIFLOW_")}
    variables |= {"TAXIFLOW_GATEWAY__ADMIN_TOKENS": TOKEN, "TAXIFLOW_LOG__LEVEL": "warn"}
    command = [binary, "run", "--simulate", "0", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as server:
        try:
            failed = check(address_of(server))
        finally:
            server.terminate()
    return failed or server.returncode


if __name__ == "__main__":
    sys.exit(main())
