"""Reads the Compose file and the Kubernetes overlays as their tools would, down to each container's settings."""

import base64
import functools
import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[2]
BINARIES = ROOT / "target/debug"
PYTHON_TOOLS = Path(sys.executable).parent
OVERLAYS = sorted(path.name for path in (ROOT / "k8s/overlays").iterdir())
# These are all crates in services/ except the one that runs them all. A new crate fails the checks until it is
# deployed.
SERVICES = sorted(path.parent.name for path in ROOT.glob("services/*/Cargo.toml") if path.parent.name != "standalone")

Document = dict[str, Any]
Variables = dict[str, str]


@dataclass(frozen=True)
class Container:
    """One of our binaries, with the variables that a manifest gives it."""

    name: str
    command: list[str]
    variables: Variables


def run(*command: str | Path, **options: Any) -> str:
    """Runs a command that must succeed, and returns its standard output."""
    done = subprocess.run(
        command, check=False, capture_output=True, text=True, **{"cwd": ROOT, "timeout": 300, **options}
    )
    assert done.returncode == 0, f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}"
    return str(done.stdout)


def image_variables() -> Variables:
    """Returns the variables that the Dockerfile's ENV lines set."""
    text = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ")
    return dict(pair.split("=", 1) for line in re.findall(r"^ENV (.*)", text, re.MULTILINE) for pair in line.split())


def compose(**shell: str) -> dict[str, Document]:
    """The services of the main Compose file, with these variables set in the shell."""
    return compose_file("docker-compose.yml", shell)


def compose_file(name: str, shell: Variables) -> dict[str, Document]:
    def expand(match: re.Match[str]) -> str:
        value = shell.get(match["name"], "")
        word = match["word"]
        assert value or match["form"] != "?", word
        return value and word if match["form"] == "+" else value or word

    text = json.dumps(yaml.safe_load((ROOT / name).read_text())["services"])
    text = re.sub(r"\$\{(?P<name>\w+):(?P<form>[-+?])(?P<word>[^}]*)\}", expand, text)
    assert "$" not in text, "only ${NAME:-default}, ${NAME:+alternative} and ${NAME:?error} are understood here"
    return dict(json.loads(text))


def compose_containers(**shell: str) -> list[Container]:
    return [
        Container(name, service["command"], service["environment"])
        for name, service in compose(**shell).items()
        if "build" in service
    ]


@functools.cache
def overlay(name: str) -> list[Document]:
    kubectl = shutil.which(ROOT / "target/programs/bin/kubectl") or shutil.which("kubectl")
    assert kubectl, "kubectl is not installed: see docs/development.md"
    return list(yaml.safe_load_all(run(kubectl, "kustomize", f"k8s/overlays/{name}")))


def of_kind(name: str, *kinds: str) -> dict[str, Document]:
    return {found["metadata"]["name"]: found for found in overlay(name) if found["kind"] in kinds}


def pods(name: str, *kinds: str) -> dict[str, Document]:
    """The pod templates of an overlay's workloads of these kinds."""
    return {key: found["spec"]["template"] for key, found in of_kind(name, *kinds).items()}


def secrets(name: str) -> dict[str, Variables]:
    """An overlay's Secrets, with the one that its operator makes from secrets.env.example."""
    found = {
        key: {variable: base64.b64decode(value).decode() for variable, value in secret["data"].items()}
        for key, secret in of_kind(name, "Secret").items()
    }
    example = ROOT / "k8s/overlays" / name / "secrets.env.example"
    if example.exists():
        keys = re.findall(r"^(\w+)=$", example.read_text(), re.MULTILINE)
        found["taxiflow-secrets"] = {key: f"made-up-{number}" for number, key in enumerate(keys)}
    return found


def pod_variables(name: str, container: Document) -> Variables:
    """Returns a container's variables.

    Raises KeyError if the overlay lacks a ConfigMap, Secret or key that it names.
    """
    variables: Variables = {}
    for source in container.get("envFrom", []):
        if "configMapRef" in source:
            variables |= of_kind(name, "ConfigMap")[source["configMapRef"]["name"]]["data"]
        else:
            variables |= secrets(name)[source["secretRef"]["name"]]
    for entry in container.get("env", []):
        reference = entry.get("valueFrom", {}).get("secretKeyRef")
        variables[entry["name"]] = secrets(name)[reference["name"]][reference["key"]] if reference else entry["value"]
    return variables


def service_links(name: str) -> Variables:
    """The variables that Kubernetes adds to every pod for each Service with an address."""
    links: Variables = {}
    for key, service in of_kind(name, "Service").items():
        if service["spec"].get("clusterIP") == "None":
            continue
        prefix = key.upper().replace("-", "_")
        host = "127.0.0.1"
        for entry in service["spec"]["ports"]:
            port = str(entry["port"])
            links |= {
                f"{prefix}_SERVICE_HOST": host,
                f"{prefix}_SERVICE_PORT": port,
                f"{prefix}_SERVICE_PORT_{entry['name'].upper()}": port,
                f"{prefix}_PORT": f"tcp://{host}:{port}",
                f"{prefix}_PORT_{port}_TCP": f"tcp://{host}:{port}",
                f"{prefix}_PORT_{port}_TCP_PROTO": "tcp",
                f"{prefix}_PORT_{port}_TCP_PORT": port,
                f"{prefix}_PORT_{port}_TCP_ADDR": host,
            }
    return links


def overlay_containers(name: str) -> list[Container]:
    return [
        Container(key, found["command"] + found.get("args", []), service_links(name) | pod_variables(name, found))
        for key, pod in pods(name, "Deployment", "Job").items()
        for found in pod["spec"]["containers"]
    ]
