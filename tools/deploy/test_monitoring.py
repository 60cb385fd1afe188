"""Checks the alert rules, the dashboard, the probes and the autoscaler against real services, set up as in Compose."""

import json
import re
import urllib.parse
from collections.abc import Iterator

import pytest
import yaml
from local import Machine, get, get_json, machine
from manifests import BINARIES, ROOT, SERVICES, Document, compose_containers, of_kind, pods, run

RULES = [
    rule
    for group in yaml.safe_load((ROOT / "docker/prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]
PANELS = json.loads((ROOT / "docker/grafana/dashboards/taxiflow.json").read_text())["panels"]


@pytest.fixture(scope="module")
def system(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Machine]:
    """Starts every service and a Prometheus, and waits until each service is ready and has been scraped twice."""
    with machine(tmp_path_factory.mktemp("system")) as this:
        this.start_servers()
        # Webhook metrics exist only if a webhook is configured. Its receiver does not have to accept the alerts.
        webhook = {"TAXIFLOW_NOTIFIER__WEBHOOKS__TEST__URL": f"http://{this.address('gateway')}/no-receiver"}
        for container in compose_containers(TAXIFLOW_SIMULATOR__TAXIS="20"):
            binary, *arguments = container.command
            variables = this.variables_of(container) | webhook
            this.start(container.name, BINARIES / binary, *arguments, variables=variables)
        this.wait_until("all are ready", lambda: all(get(f"http://{this.address(name)}/readyz") for name in SERVICES))

        job = {"job_name": "taxiflow", "static_configs": [{"targets": [this.address(name) for name in SERVICES]}]}
        config = this.folder / "prometheus.yml"
        config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
        listen = f"--web.listen-address={this.address('prometheus')}"
        this.start("prometheus", "prometheus", f"--config.file={config}", "--storage.tsdb.path=data", listen)
        scraped = "sum_over_time(up[5m]) >= 2"
        this.wait_until("all are scraped", lambda: len(query(this, scraped)) == len(SERVICES))
        yield this


def query(system: Machine, expression: str) -> list[Document]:
    """The labels of each series that the expression gives."""
    parameters = urllib.parse.urlencode({"query": expression.replace("$__rate_interval", "5m")})
    answer = get_json(f"http://{system.address('prometheus')}/api/v1/query?{parameters}")
    return [series["metric"] for series in answer["data"]["result"]]


def unknown_in(system: Machine, expression: str, text: str) -> list[str]:
    """Returns the expression's selectors that match no series, and the labels in `text` that no series has."""
    matches = {found: query(system, found) for found in re.findall(r"\b[a-z]+_\w+\b(?!\s*\()(?:\{.*?\})?", expression)}
    assert matches, f"{expression} uses no metric"
    known = {label for series in matches.values() for labels in series for label in labels}
    groupings = " ".join(re.findall(r"\bby \((.*?)\)", expression))
    labels = re.findall(r"\w+", groupings) + re.findall(r"\{\{ ?(?:\$labels\.)?(\w+) ?\}\}", text)
    return [found for found, series in matches.items() if not series] + [
        label for label in labels if label not in known
    ]


def test_promtool_accepts_the_configuration_and_its_rules() -> None:
    run("promtool", "check", "config", "docker/prometheus/prometheus.yml")


def test_alerts_fire_when_they_should() -> None:
    run("promtool", "test", "rules", "docker/prometheus/alerts.test.yml")


def test_every_alert_is_tested_and_explained() -> None:
    for path in ("docker/prometheus/alerts.test.yml", "docs/operations.md"):
        assert set(re.findall(r"Taxiflow[A-Z]\w+", (ROOT / path).read_text())) == {rule["alert"] for rule in RULES}


def test_every_service_that_must_keep_running_is_in_the_service_down_alert() -> None:
    [rule] = [rule for rule in RULES if rule["alert"] == "TaxiflowServiceDown"]
    # A producer exits when it has sent its files, and a fleet of live devices needs no producer.
    assert set(re.findall(r'stage="(.*?)"', rule["expr"])) == set(SERVICES) - {"producer"}


def test_alerts_use_only_metrics_that_exist(system: Machine) -> None:
    for rule in RULES:
        assert not unknown_in(system, rule["expr"], rule["annotations"]["summary"]), rule["alert"]


def test_every_panel_uses_only_metrics_that_exist_and_has_data(system: Machine) -> None:
    for panel in (panel for panel in PANELS if panel["type"] != "row"):
        for target in panel["targets"]:
            assert not unknown_in(system, target["expr"], target.get("legendFormat", "")), panel["title"]
            assert query(system, target["expr"]), panel["title"]


def test_a_wrong_metric_label_or_value_would_be_found(system: Machine) -> None:
    expression = 'sum by (shard) (rate(taxiflow_fixes[5m]) + taxiflow_shards{stage="none"} + taxiflow_shards)'
    assert unknown_in(system, expression, "{{kind}}") == [
        "taxiflow_fixes",
        'taxiflow_shards{stage="none"}',
        "shard",
        "kind",
    ]


def test_services_answer_the_probes_that_kubernetes_makes(system: Machine) -> None:
    for pod in pods("dev", "Deployment").values():
        [container] = pod["spec"]["containers"]
        address = system.address(container["command"][0].removeprefix("taxiflow-"))
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert get(f"http://{address}{container[probe]['httpGet']['path']}") == b"ok\n"


def test_keda_watches_the_group_in_which_the_processor_commits(system: Machine) -> None:
    watched = of_kind("prod", "ScaledObject")["taxiflow-processor"]["spec"]["triggers"][0]["metadata"]
    committed = re.compile(rf"^\S+ +{re.escape(watched['topic'])} +\d+ +[1-9]\d* ", re.MULTILINE)
    describe = ("consumer.group.ConsumerGroupCommand", "--describe", "--group", watched["consumerGroup"])
    system.wait_until("the group has offsets", lambda: committed.search(system.kafka_tool(*describe)))
