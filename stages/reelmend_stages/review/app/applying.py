"""The Apply button: `reelmend apply` in a process of its own, so that the page stays quick."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

import reelmend
from reelmend import InputError
from reelmend_stages.review.apply.names import home_of


class Applying:
    def __init__(self, ledger: Path, master: Path, new_ledger: Path, options: Mapping[str, Path | None]) -> None:
        paths = {"--output": master, "--save-ledger": new_ledger, **options}
        words = [f"{option}={path}" for option, path in paths.items() if path]
        self._command = [sys.executable, "-P", "-m", "reelmend", "apply", str(ledger), *words]
        self._outputs = home_of(master), new_ledger
        self._process: subprocess.Popen[str] | None = None
        self._waiter: Thread | None = None
        self._said = ""

    @property
    def is_running(self) -> bool:
        return bool(self._waiter and self._waiter.is_alive())

    def start(self, *, overwrite: bool) -> None:
        if self.is_running:
            raise InputError("The decisions are being applied already.")
        self._process = subprocess.Popen(
            self._command + ["--overwrite"] * overwrite,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._said, self._waiter = "", Thread(target=self._wait, args=[self._process], daemon=True)
        self._waiter.start()

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {"state": "idle", "outputs": list(map(str, self._outputs))}
        if self.is_running:
            status |= {"state": "starting", "done": 0}
            with suppress(InputError):  # there is no work folder yet
                job = reelmend.status(self._outputs[0])
                if job.state in ("running", "joining"):
                    status |= {"state": job.state, "done": job.frames_done / job.frames_total}
        elif self._process:
            status |= {"state": "failed" if self._process.returncode else "done", "said": self._said}
        return status | {"exists": any(path.exists() for path in self._outputs)}

    def stop(self) -> None:
        """Its finished chunks are kept."""
        if self._process and self._waiter:
            self._process.terminate()
            self._waiter.join()

    def _wait(self, process: subprocess.Popen[str]) -> None:
        self._said = process.communicate()[0].strip()
