"""No container runs here. Each file goes to the schema or the parser that would get it."""

import re
import subprocess
import tomllib

import pytest
import typer.main
import yaml
from distributed.cli import dask_scheduler, dask_worker

from pipeline.cli.app import app
from pipeline.config import load_config
from pipeline.web.access import OPEN_PATHS, TOKEN_VARIABLE
from tests.processes import ROOT
from tests.programs import need

DEPLOY = ROOT / "deploy"
KUBERNETES, PROMETHEUS = DEPLOY / "kubernetes", DEPLOY / "prometheus"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def read(path):
    return yaml.safe_load(path.read_text())


SERVICES = read(DEPLOY / "compose.yaml")["services"]
KUSTOMIZATION = read(KUBERNETES / "kustomization.yaml")
MANIFESTS = [KUBERNETES / name for name in KUSTOMIZATION["resources"]]
OBJECTS = {
    (found["kind"], found["metadata"]["name"]): found
    for path in MANIFESTS
    for found in yaml.safe_load_all(path.read_text())
}
PODS = {name: o["spec"]["template"] for (kind, name), o in OBJECTS.items() if kind == "Deployment"}


def check(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def parsed(program, command, *arguments):
    """The options as the real command line parser reads them. Nothing is started."""
    commands = {
        "comove": typer.main.get_command(app).commands,
        "dask": {"scheduler": dask_scheduler.main, "worker": dask_worker.main},
    }
    return commands[program][command].make_context(command, list(arguments)).params


def test_the_dockerfile_passes_hadolint_and_ends_as_the_pods_user():
    check(need("hadolint"), DEPLOY / "Dockerfile")
    user = int(re.findall(r"^USER (.+)", (DEPLOY / "Dockerfile").read_text(), re.M)[-1])
    assert {pod["spec"]["securityContext"]["runAsUser"] for pod in PODS.values()} == {user} != {0}


def test_the_image_gets_all_that_the_package_is_built_from():
    lines = re.findall(r"^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.M)
    copied, project = set(" ".join(lines).split()), PROJECT["project"]
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {*packages, project["readme"], *project.get("license-files", [])} <= copied
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / path).exists() for path in copied)
    assert KUSTOMIZATION["images"][0]["newTag"] == project["version"]


def test_compose_follows_its_specification_and_publishes_only_on_loopback():
    check(need("check-jsonschema"), "--builtin-schema", "compose-spec", DEPLOY / "compose.yaml")
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_compose_services_find_each_other(monkeypatch):
    service = SERVICES["comove-1"]
    options = parsed("comove", *service["command"])
    source, target, _ = service["volumes"][0].split(":")
    assert str(options["config"]) == target
    for name, value in service["environment"].items():
        monkeypatch.setenv(name, value)
    config = load_config(DEPLOY / source)

    scheduler = parsed("dask", *SERVICES["dask-scheduler"]["command"])
    worker = parsed("dask", *SERVICES["dask-worker"]["command"])
    assert config.dask.scheduler == f"tcp://dask-scheduler:{scheduler['port']}"
    assert worker["scheduler"] == config.dask.scheduler
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"INSIDE://{config.kafka.servers}" in advertised.split(",")
    targets = read(PROMETHEUS / "prometheus.yml")["scrape_configs"][0]["static_configs"][0]
    serving = [name for name, s in SERVICES.items() if TOKEN_VARIABLE in s.get("environment", {})]
    assert targets["targets"] == [f"{name}:{options['serve']}" for name in serving]


def test_kafka_accepts_the_settings_in_compose(java, tmp_path):
    kafka = SERVICES["kafka"]
    version = kafka["image"].partition(":")[2]
    assert f"<kafka.version>{version}<" in (DEPLOY / "kafka/pom.xml").read_text()
    settings = kafka["environment"] | {"KAFKA_LOG_DIRS": tmp_path / "data"}
    lines = [f"{key[6:].lower().replace('_', '.')}={value}" for key, value in settings.items()]
    (tmp_path / "server.properties").write_text("\n".join(lines))
    tool = ["java", "-cp", check(DEPLOY / "kafka/classpath").strip(), "kafka.tools.StorageTool"]
    check(*tool, "format", "-t", "c" * 21 + "A", "-c", tmp_path / "server.properties")
    assert (tmp_path / "data/meta.properties").exists()


def test_the_manifests_follow_the_kubernetes_schemas():
    said = check(need("kubernetes-validate"), "--strict", "-k", "1.31", *MANIFESTS)
    assert said.count("INFO") == len(OBJECTS), said


@pytest.mark.parametrize("name", PODS)
def test_a_pod_is_probed_on_the_port_that_its_command_opens(name):
    (container,) = PODS[name]["spec"]["containers"]
    options = parsed(*container.get("command", ["comove"]), *container["args"])
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    opened = options.get("serve") or int(options["dashboard_address"].lstrip(":"))
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        request = container[probe]["httpGet"]
        assert ports[request["port"]] == opened
        assert request["path"] in (OPEN_PATHS if name == "comove" else ["/health"])
    if service := OBJECTS.get(("Service", name)):
        assert service["spec"]["selector"] == PODS[name]["metadata"]["labels"]
        assert all(ports[port["targetPort"]] == port["port"] for port in service["spec"]["ports"])


def test_the_pods_config_loads_with_the_secret_that_the_docs_make(monkeypatch):
    keys = re.findall(r"^([A-Z_]+)=(.+)", (ROOT / "docs/deploy.md").read_text(), re.M)
    assert TOKEN_VARIABLE in dict(keys)
    for name, value in keys:
        monkeypatch.setenv(name, value)
    config = load_config(KUBERNETES / KUSTOMIZATION["configMapGenerator"][0]["files"][0])
    assert config.kafka.tls is not None
    port = OBJECTS["Service", "dask-scheduler"]["spec"]["ports"][0]["port"]
    assert config.dask.scheduler == f"tcp://dask-scheduler:{port}"


def test_promtool_passes_the_rules_and_each_one_fires_in_a_test():
    need("promtool")
    check("promtool", "check", "config", "--syntax-only", PROMETHEUS / "prometheus.yml")
    check("promtool", "check", "rules", PROMETHEUS / "rules.yml")
    check("promtool", "test", "rules", PROMETHEUS / "rules_test.yml")
    tests = read(PROMETHEUS / "rules_test.yml")["tests"]
    fired = {c["alertname"] for t in tests for c in t["alert_rule_test"] if "exp_alerts" in c}
    assert fired == {rule["alert"] for rule in read(PROMETHEUS / "rules.yml")["groups"][0]["rules"]}
