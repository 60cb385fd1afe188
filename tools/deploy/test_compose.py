"""Checks the Dockerfile and the Compose file by reading them, without a Docker engine."""

import tomllib

import yaml
from manifests import PYTHON_TOOLS, ROOT, SERVICES, compose, compose_containers, run


def test_dockerfile_passes_hadolint() -> None:
    run(PYTHON_TOOLS / "hadolint", "--config", "docker/hadolint.yaml", "docker/Dockerfile")


def test_image_is_built_with_the_rust_of_the_workspace() -> None:
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["rust-version"]
    assert f"/rust:{version}." in (ROOT / "docker/Dockerfile").read_text()


def test_compose_file_fits_its_schema() -> None:
    run(PYTHON_TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")


def test_every_service_is_run_and_scraped() -> None:
    assert {found.name: found.command[0] for found in compose_containers()} == {
        name: f"taxiflow-{name}" for name in SERVICES
    }
    prometheus = yaml.safe_load((ROOT / "docker/prometheus/prometheus.yml").read_text())
    assert sorted(prometheus["scrape_configs"][0]["dns_sd_configs"][0]["names"]) == SERVICES


def test_ports_are_published_on_loopback_only() -> None:
    published = [port for service in compose().values() for port in service.get("ports", [])]
    assert "127.0.0.1:8000:8000" in published
    assert all(port.startswith("127.0.0.1:") for port in published)


def test_other_peoples_images_are_pinned_and_have_a_health_check() -> None:
    for name, service in compose().items():
        if "build" not in service:
            assert service["image"].partition(":")[2].count(".") == 2, name
            assert service["healthcheck"]["test"], name


def test_every_log_is_bounded() -> None:
    for name, service in compose().items():
        assert service["logging"]["driver"] == "json-file", name
        assert service["logging"]["options"].keys() == {"max-size", "max-file"}, name


def test_influxdb_does_not_log_each_query() -> None:
    assert compose()["influxdb"]["environment"]["INFLUXD_LOG_LEVEL"] == "warn"


def test_services_wait_only_for_services_that_start_with_them() -> None:
    services = compose()
    for name, service in services.items():
        for other in service.get("depends_on", {}):
            assert services[other].get("profiles") in (None, service.get("profiles")), name


def test_every_mount_has_its_source() -> None:
    volumes = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["volumes"]
    for service in compose().values():
        for mount in service.get("volumes", []):
            source = mount["source"] if isinstance(mount, dict) else mount.split(":")[0]
            assert (ROOT / source).is_dir() if source.startswith("./") else source in volumes


def test_nothing_stops_the_processor_or_a_sink_from_scaling() -> None:
    for name in ("processor", "redis-sink", "influx-sink"):
        service = compose()[name]
        assert not {"container_name", "hostname", "ports"} & service.keys()
        assert all(mount["read_only"] for mount in service.get("volumes", []))


def test_one_variable_gives_the_processor_a_file_of_zones() -> None:
    assert not compose()["processor"]["environment"]["TAXIFLOW_ZONES__FILE"]
    processor = compose(ZONES_FILE="./zones.geojson")["processor"]
    [mount] = processor["volumes"]
    assert (mount["source"], mount["target"]) == ("./zones.geojson", processor["environment"]["TAXIFLOW_ZONES__FILE"])


def test_one_variable_turns_the_simulation_into_one_replay() -> None:
    assert not compose()["producer"]["environment"]["TAXIFLOW_INPUT__PATHS"]
    producer = compose(REPLAY_DIR="/srv/fixes")["producer"]
    mount = producer["volumes"][0]
    assert (mount["source"], mount["target"]) == ("/srv/fixes", producer["environment"]["TAXIFLOW_INPUT__PATHS"])
    assert producer["restart"] == "on-failure"


def test_services_use_the_bucket_and_token_that_influxdb_sets_up() -> None:
    services = compose(INFLUX_TOKEN="another")
    ours = services["influx-sink"]["environment"]
    theirs = services["influxdb"]["environment"]
    for setting, variable in {"ORG": "ORG", "DATABASE": "BUCKET", "TOKEN": "ADMIN_TOKEN"}.items():
        assert ours[f"TAXIFLOW_INFLUX__{setting}"] == theirs[f"DOCKER_INFLUXDB_INIT_{variable}"]
