"""The files in docker/, checked against the real command lines. No image is built and no command is run."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from ray.scripts.scripts import cli as ray_command

from reelmend.cli import app

REPO = Path(__file__).parents[1]
DOCKERFILE = (REPO / "docker/Dockerfile").read_text().replace("\\\n", "")
SERVICES = yaml.safe_load((REPO / "docker/compose.yaml").read_text())["services"]
RAY_JOB = yaml.safe_load((REPO / "docker/rayjob.yaml").read_text())["spec"]
CLUSTER = RAY_JOB["rayClusterSpec"]
GROUPS = [CLUSTER["headGroupSpec"], *CLUSTER["workerGroupSpecs"]]


def steps(kind):
    return re.findall(rf"^{kind} (.*)", DOCKERFILE, re.MULTILINE)


def parse(line):
    """The options that the real program reads from a line, with compose's variables at their defaults."""
    program, name, *arguments = shlex.split(re.sub(r"\$\{\w+:-(\w+)\}", r"\1", line))
    group = ray_command if program == "ray" else typer.main.get_command(app)
    return group.get_command(None, name).make_context(name, arguments).params


def test_the_image_is_given_all_that_the_wheel_is_built_from():
    project = tomllib.loads((REPO / "pyproject.toml").read_text())
    needed = ["pyproject.toml", project["project"]["readme"]]
    needed += project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    copied = {source for step in steps("COPY") for source in step.split()[:-1]}
    let_in = re.findall(r"^!(.*)", (REPO / "docker/Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert {Path(path).parts[0] for path in needed} <= copied == set(let_in)
    assert all((REPO / source).exists() for source in copied)


def test_the_image_runs_a_quiet_ray_with_a_token_and_not_as_root():
    variables = dict(pair.split("=") for step in steps("ENV") + steps("ARG") for pair in step.split())
    assert (variables["RAY_AUTH_MODE"], variables["RAY_USAGE_STATS_ENABLED"]) == ("token", "0")
    assert "RAY_AUTH_TOKEN" not in variables
    assert any("echo '{}' > $HOME/ray_bootstrap_config.yaml" in step for step in steps("RUN"))
    assert steps("USER") == ["$UID:$GID"]
    assert {group["template"]["spec"]["securityContext"]["runAsUser"] for group in GROUPS} == {int(variables["UID"])}
    assert variables["UID"] != "0"


def test_the_image_compiles_the_kernels_as_its_user_and_where_it_will_look_for_them():
    assert parse(steps("RUN")[-1]) == {}
    assert DOCKERFILE.index("USER") < DOCKERFILE.index("NUMBA_CACHE_DIR") < DOCKERFILE.index("RUN reelmend compile")


def test_compose_workers_join_the_head_and_share_its_folder():
    head, worker = parse(SERVICES["head"]["command"]), parse(SERVICES["worker"]["command"])
    assert head["head"] and head["block"] and worker["block"]
    assert worker["address"] == f"head:{head['port']}"
    assert parse(SERVICES["head"]["healthcheck"]["test"])["address"] == f"127.0.0.1:{head['port']}"
    assert SERVICES["head"]["volumes"] == SERVICES["worker"]["volumes"]
    assert SERVICES["worker"]["deploy"]["resources"]["limits"]["memory"]


@pytest.mark.parametrize("name", SERVICES)
def test_compose_demands_a_token_and_publishes_only_on_localhost(name):
    service = SERVICES[name]
    assert service["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert "network_mode" not in service


def test_the_ray_job_runs_on_the_cluster_that_it_makes():
    assert parse(RAY_JOB["entrypoint"])["cluster"] == "auto"
    assert CLUSTER["authOptions"] == {"mode": "token"}
    assert CLUSTER["enableInTreeAutoscaling"]
    assert f"ray[default]=={CLUSTER['rayVersion']}" in DOCKERFILE
    for group in GROUPS:
        flags = " ".join(f"--{name}={value}" for name, value in group["rayStartParams"].items())
        assert parse(f"ray start {flags}")["object_store_memory"]
        assert group["template"]["spec"]["containers"][0]["volumeMounts"] == [{"name": "film", "mountPath": "/film"}]
