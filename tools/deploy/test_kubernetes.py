"""Renders every overlay, and checks its schemas and the references between its objects."""

import json
import tomllib
from pathlib import Path

import pytest
import yaml
from local import Machine
from manifests import (
    OVERLAYS,
    PYTHON_TOOLS,
    ROOT,
    SERVICES,
    Document,
    compose,
    of_kind,
    overlay,
    overlay_containers,
    pod_variables,
    pods,
    run,
    secrets,
)

OLDEST_KUBERNETES = "1.30"
every_overlay = pytest.mark.parametrize("name", OVERLAYS)


def selected(name: str, labels: Document) -> list[str]:
    workloads = pods(name, "Deployment", "Job", "StatefulSet")
    return [key for key, pod in workloads.items() if labels.items() <= pod["metadata"]["labels"].items()]


def ingress_paths(name: str) -> list[Document]:
    spec = of_kind(name, "Ingress")["taxiflow-gateway"]["spec"]
    assert "defaultBackend" not in spec, "a default backend would get every path"
    [rule] = spec["rules"]
    return list(rule["http"]["paths"])


def ingress_passes(name: str, path: str) -> bool:
    """Matches a path as Kubernetes specifies. An ImplementationSpecific entry is read as a prefix."""
    return any(
        path == entry["path"] or (entry["pathType"] != "Exact" and path.startswith(entry["path"].rstrip("/") + "/"))
        for entry in ingress_paths(name)
    )


@every_overlay
def test_overlay_fits_the_kubernetes_schemas(name: str, tmp_path: Path) -> None:
    built_in = [found for found in overlay(name) if not found["apiVersion"].startswith("keda.sh/")]
    rendered = tmp_path / "rendered.yaml"
    rendered.write_text(yaml.safe_dump_all(built_in))
    report = run(PYTHON_TOOLS / "kubernetes-validate", "--strict", "-k", OLDEST_KUBERNETES, rendered)
    # The validator only warns about a kind that it does not know, so the test counts the resources that passed.
    assert report.count(" passed for resource ") == len(built_in), report


@every_overlay
def test_every_service_runs_from_the_image_of_this_version(name: str) -> None:
    commands = {found.command[0] for found in overlay_containers(name)} | {"taxiflow-producer"}
    assert commands == {f"taxiflow-{service}" for service in SERVICES}
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    for key, pod in pods(name, "Deployment", "Job").items():
        assert pod["spec"]["containers"][0]["image"].endswith(f"taxiflow:{version}"), key


@every_overlay
def test_every_pod_is_restricted_and_has_resources_and_a_probe(name: str) -> None:
    for key, pod in pods(name, "Deployment", "Job", "StatefulSet").items():
        assert pod["spec"]["securityContext"]["runAsNonRoot"], key
        assert pod["spec"]["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}, key
        for container in pod["spec"]["containers"]:
            assert container["securityContext"]["allowPrivilegeEscalation"] is False, key
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}, key
            assert container["resources"]["requests"].keys() == {"cpu", "memory"}, key
            assert container["resources"]["limits"]["memory"] and container["readinessProbe"], key


@every_overlay
def test_pods_have_time_to_drain(name: str) -> None:
    for key, pod in pods(name, "Deployment", "Job").items():
        container = pod["spec"]["containers"][0]
        drain = int(pod_variables(name, container)["TAXIFLOW_SERVICE__DRAIN_TIMEOUT"].removesuffix("s"))
        pause = int(container["lifecycle"]["preStop"]["exec"]["command"][1]) if "lifecycle" in container else 0
        assert pod["spec"]["terminationGracePeriodSeconds"] > pause + drain, key


@every_overlay
def test_services_and_budgets_select_their_own_pods(name: str) -> None:
    for key, service in of_kind(name, "Service").items():
        assert selected(name, service["spec"]["selector"]) == [key]
    budgets = of_kind(name, "PodDisruptionBudget")
    for key in pods(name, "Deployment"):
        assert selected(name, budgets[key]["spec"]["selector"]["matchLabels"]) == [key]


@every_overlay
def test_every_pod_has_a_network_policy_and_only_the_gateway_is_open(name: str) -> None:
    covered = set()
    open_to_all = set()
    for policy in of_kind(name, "NetworkPolicy").values():
        chosen = selected(name, policy["spec"]["podSelector"]["matchLabels"])
        covered.update(chosen)
        if any("from" not in rule for rule in policy["spec"]["ingress"]):
            open_to_all.update(chosen)
    assert covered == pods(name, "Deployment", "Job", "StatefulSet").keys()
    assert open_to_all == {"taxiflow-gateway"}


@every_overlay
def test_ingress_leads_to_the_gateway(name: str) -> None:
    [port] = of_kind(name, "Service")["taxiflow-gateway"]["spec"]["ports"]
    for entry in ingress_paths(name):
        assert entry["backend"]["service"] == {"name": "taxiflow-gateway", "port": {"name": port["name"]}}


@every_overlay
def test_ingress_passes_every_path_except_the_metrics(name: str) -> None:
    gateway = ROOT / "services/gateway"
    api = json.loads((gateway / "openapi.json").read_text())["paths"]
    static_files = [f"/{file.name}" for file in (gateway / "dashboard/public").iterdir()]
    built_files = ["/", "/index.html", "/licences.txt", "/assets/index.js"]
    predecessor_routes = ["/health", "/api/taxis", "/ws/taxis"]
    probes = ["/healthz", "/readyz", "/readyz/feed"]
    for path in [*api, *static_files, *built_files, *predecessor_routes, *probes]:
        assert ingress_passes(name, path), path
    # The gateway decodes a path before it routes it, so the second spelling gives the metrics too.
    for path in ["/metrics", "/%6detrics"]:
        assert not ingress_passes(name, path), path


@every_overlay
def test_ingress_passes_a_phones_backlog_and_does_not_log_its_token(name: str) -> None:
    annotations = of_kind(name, "Ingress")["taxiflow-gateway"]["metadata"]["annotations"]
    assert int(annotations["nginx.ingress.kubernetes.io/proxy-body-size"].removesuffix("m")) > 4.5
    assert annotations["nginx.ingress.kubernetes.io/enable-access-log"] == "false"
    assert ingress_passes(name, "/osmand/a-token")


def test_influxdb_does_not_log_each_query_and_its_log_is_bounded() -> None:
    [container] = pods("dev", "StatefulSet")["influxdb"]["spec"]["containers"]
    assert pod_variables("dev", container)["INFLUXD_LOG_LEVEL"] == "warn"
    assert "ephemeral-storage" in container["resources"]["limits"]


def test_dev_has_the_servers_of_the_compose_file(tmp_path: Path) -> None:
    servers = {key: pod["spec"]["containers"][0] for key, pod in pods("dev", "StatefulSet").items()}
    assert {key: found["image"] for key, found in servers.items()} == {
        key: compose()[key]["image"] for key in ("kafka", "redis", "influxdb")
    }
    for key, container in servers.items():
        assert pod_variables("dev", container).keys() == compose()[key].get("environment", {}).keys()
    properties = Machine(tmp_path).configure_kafka(pod_variables("dev", servers["kafka"]))
    assert "process.roles=broker,controller" in properties.read_text()


def test_prod_holds_no_secret_and_no_simulator() -> None:
    assert not of_kind("prod", "Secret")
    assert "taxiflow-producer" not in [found.command[0] for found in overlay_containers("prod")]


def test_keda_alone_scales_the_processor_and_signs_in_as_it_does() -> None:
    scaled = of_kind("prod", "ScaledObject")["taxiflow-processor"]["spec"]
    processor = of_kind("prod", "Deployment")[scaled["scaleTargetRef"]["name"]]["spec"]
    variables = pod_variables("prod", processor["template"]["spec"]["containers"][0])
    assert "replicas" not in processor
    assert scaled["maxReplicaCount"] == int(variables["TAXIFLOW_KAFKA__PARTITIONS"])

    [trigger] = scaled["triggers"]
    assert trigger["metadata"]["bootstrapServersFromEnv"] in variables
    mechanism = variables["TAXIFLOW_KAFKA__PROPERTIES__SASL_MECHANISM"]
    assert trigger["metadata"]["sasl"] == mechanism.lower().replace("-sha-", "_sha")
    authentication = of_kind("prod", "TriggerAuthentication")[trigger["authenticationRef"]["name"]]
    given = {
        ref["parameter"]: secrets("prod")[ref["name"]][ref["key"]] for ref in authentication["spec"]["secretTargetRef"]
    }
    assert given == {
        key: variables[f"TAXIFLOW_KAFKA__PROPERTIES__SASL_{key.upper()}"] for key in ("username", "password")
    }
