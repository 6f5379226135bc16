"""A real Ray cluster on one machine, with no way out of it.

For root, each node has a network namespace of its own. For other users, the nodes share the loopback of one.
"""

from __future__ import annotations

import os
import secrets
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from shutil import which
from typing import Self

import psutil

from reelmend.cores import SINGLE_THREADED
from reelmend.engine.ray.local import OBJECT_STORE_BYTES, QUIET, home_at, reaped_folder

# `ray start --address` needs multi-node mode, Linux's default, in which Ray finds its own address by looking up the
# route to a public one. So the command is told its address, and the processes that it starts get the quiet setting.
RAY_START = """
import os, sys
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "1"
import ray._private.services, ray.scripts.scripts
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
address = sys.argv.pop(1)
ray._private.services.node_ip_address_from_perspective = lambda _=None: address
ray.scripts.scripts.main()
"""
# Ray's first autoscaler reads its request from a key, and the second from the cluster's state.
READ_DEMAND = """
import json, sys
from ray._raylet import GcsClient
from ray.autoscaler.v2.sdk import get_cluster_resource_state
head = GcsClient(sys.argv[1])
for _ in sys.stdin:
    first = json.loads(head.internal_kv_get(b"autoscaler_resource_request", None) or "[]")
    second = get_cluster_resource_state(head).cluster_resource_constraints
    print(len(first) + sum(each.count for request in second for each in request.resource_requests), flush=True)
"""
PORT = 6379
IS_ROOT = os.getuid() == 0
UNSHARE = ["unshare", "--net"] if IS_ROOT else ["unshare", "--net", "--map-root-user"]
ENTER = ["nsenter", "--net"] if IS_ROOT else ["nsenter", "--net", "--user", "--preserve-credentials"]


@dataclass
class Node:
    ip: str = "127.0.0.1"
    enter: list[str] = field(default_factory=list)
    """The words that run a command in the node's network."""
    home: Path = Path()
    processes: ExitStack = field(default_factory=ExitStack)

    def link(self, *words: str) -> None:
        subprocess.run([*self.enter, "ip", *words], check=True)

    def cut_off(self) -> None:
        self._set_reachable(False)

    def restore(self) -> None:
        self._set_reachable(True)

    def _set_reachable(self, reachable: bool) -> None:
        if IS_ROOT:
            self.link("link", "set", "eth0", "up" if reachable else "down")
            return
        for process in psutil.process_iter():  # the loopback has no link to cut, and a frozen node is as silent
            with suppress(psutil.Error):
                if process.environ().get("HOME") == str(self.home):
                    process.resume() if reachable else process.suspend()

    def kill(self) -> None:
        self.processes.close()


def has_namespaces() -> bool:
    """Whether this user may make a network namespace. Multi-node Ray is never started outside one."""
    return all(map(which, ["ip", "nsenter", "unshare"])) and not (
        subprocess.run([*UNSHARE, "true"], capture_output=True, check=False).returncode
    )


class Rig:
    """A head with no cores, and the worker nodes that are added to it."""

    def __init__(self, *, job_server: bool = False) -> None:
        if not has_namespaces():
            raise PermissionError("The test cluster needs iproute2, and root or user namespaces.")
        self.nodes: dict[str, Node] = {}
        self._job_server = job_server
        self._stack = ExitStack()
        self._token = secrets.token_hex(16)

    def __enter__(self) -> Self:
        with ExitStack() as self._stack:
            self._driver_home = self._home(self._stack)
            head = self._new_node("head")
            self.address = f"{head.ip}:{PORT}"
            options = ["--head", f"--port={PORT}", f"--include-dashboard={self._job_server}", f"--temp-dir={head.home}"]
            self._start("head", [*options, "--num-cpus=0"], {})
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def add(self, name: str, **environment: str) -> Node:
        node = self._new_node(name)
        self._start(name, [f"--address={self.address}", "--num-cpus=1"], environment)
        return node

    def drive(self, *arguments: str, stdin: int | None = None, **environment: str) -> subprocess.Popen[str]:
        """Start Python on the head."""
        command = [*self.nodes["head"].enter, sys.executable, *arguments]
        env = self._environment(self._driver_home) | environment
        return subprocess.Popen(
            command, env=env, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )

    def requested_cores(self) -> Iterator[int]:
        """What an autoscaler would be asked for, read afresh for each item."""
        with self.drive("-c", READ_DEMAND, self.address, stdin=subprocess.PIPE) as reader:
            assert reader.stdin and reader.stdout
            while True:
                print(file=reader.stdin, flush=True)
                yield int(reader.stdout.readline())

    def _new_node(self, name: str) -> Node:
        node = self.nodes[name] = Node()
        self._wire(node)
        node.home = self._home(self._stack.enter_context(node.processes))
        return node

    def _wire(self, node: Node) -> None:
        """Give a node an address. Its namespace lasts no longer than this process."""
        head, number = self.nodes["head"], len(self.nodes)
        node.ip = f"{'10' if IS_ROOT else '127'}.77.0.{number}"
        if node is not head and not IS_ROOT:
            node.enter = head.enter
            return
        command = [*UNSHARE, "sh", "-c", "echo; exec cat"]
        holder = self._stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert holder.stdout
        holder.stdout.readline()
        node.enter = [*ENTER, f"--target={holder.pid}"]
        node.link("link", "set", "lo", "up")
        if IS_ROOT:
            self._plug_into_bridge(node, holder.pid)

    def _plug_into_bridge(self, node: Node, holder: int) -> None:
        head, number = self.nodes["head"], len(self.nodes)
        if node is head:
            head.link("link", "add", "eth0", "address", "02:00:00:00:00:01", "type", "bridge")
        else:
            head.link("link", "add", f"to{number}", "type", "veth", "peer", "name", "eth0", "netns", str(holder))
            head.link("link", "set", f"to{number}", "master", "eth0", "up")
        node.link("address", "add", f"{node.ip}/24", "dev", "eth0")
        node.link("link", "set", "eth0", "up")

    def _start(self, name: str, options: list[str], environment: Mapping[str, str]) -> None:
        node = self.nodes[name]
        command = [*node.enter, sys.executable, "-c", RAY_START, node.ip, "start", *options]
        command += [f"--node-ip-address={node.ip}", f"--node-name={name}", "--num-gpus=0"]
        command += [f"--object-store-memory={OBJECT_STORE_BYTES}", "--min-worker-port=0", "--max-worker-port=0"]
        command += ["--dashboard-agent-listen-port=0", "--include-log-monitor=false"]
        with (node.home / "start.log").open("w+") as log:
            env = self._environment(node.home) | dict(environment)
            if subprocess.run(command, env=env, stdout=log, stderr=log, timeout=120, check=False).returncode:
                log.seek(0)
                raise RuntimeError(log.read())

    def _environment(self, home: Path) -> dict[str, str]:
        own = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": self._token, "RAY_TMPDIR": str(home), "SPT_NOENV": "1"}
        own["RAY_worker_niceness"] = "0"  # or a busy machine would starve the workers
        own["RES_OPTIONS"] = "attempts:0"  # the head would ask the machine's name server about its own address
        return dict(os.environ) | QUIET | SINGLE_THREADED | home_at(home) | own

    @staticmethod
    def _home(stack: ExitStack) -> Path:
        """A home folder that keeps Ray from asking cloud metadata addresses. Its processes end with the stack."""
        home = stack.enter_context(reaped_folder())
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        return home
