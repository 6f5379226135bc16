"""Ask a cluster's autoscaler for cores, and share those that there are with reelmend's other jobs."""

from __future__ import annotations

import itertools
import json
import secrets
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from reelmend.engine.ray import internals

LAPSE_SECONDS = 60  # a claim that has not been renewed for this long is that of a dead driver
REPEAT_SECONDS = 10  # the cluster holds one request, which any other program may have replaced
FIRST_STEP_CORES = 16  # where the autoscaler's limit is not known

_PREFIX = b"claim/"


class Claim(NamedTuple):
    """One job's call on the cluster."""

    wanted: int
    """The cores that its remaining chunks could use."""
    usable: int
    """Those of them that it could use on the present nodes, if it had them to itself."""


class Demand:
    """Each driver posts its claim on the head and reads the others', so all reach the same request and shares."""

    def __init__(self) -> None:
        self._key = _PREFIX + secrets.token_hex(8).encode()
        self._renewals = itertools.count()
        self._seen: dict[bytes, tuple[bytes, float]] = {}  # each other claim, and when it last changed
        self._request = 0
        self._requested_at = 0.0
        self._cores = 0

    def renew(self, claim: Claim, cores: int) -> int:
        """Return how many of the cluster's `cores` this job may hold."""
        self._cores = cores
        internals.post(self._key, json.dumps([*claim, next(self._renewals)]).encode())
        others = self._other_claims()
        self._ask_for(claim.wanted + sum(other.wanted for other in others.values()))
        shares = fair_shares({key: each.usable for key, each in (others | {self._key: claim}).items()}, cores)
        return max(cores - sum(shares[key] for key in others), 1)

    def withdraw(self) -> None:
        internals.post(self._key, None)
        self._requested_at = float("-inf")
        self._ask_for(sum(other.wanted for other in self._other_claims().values()))

    def _ask_for(self, wanted: int) -> None:
        from ray.autoscaler.sdk import request_resources

        # Ray's autoscaler starts no node at all for a request that it cannot meet in full.
        request = min(wanted, internals.most_cores() or max(2 * self._cores, FIRST_STEP_CORES))
        if request != self._request or time.monotonic() - self._requested_at >= REPEAT_SECONDS:
            request_resources(num_cpus=request)
            self._request, self._requested_at = request, time.monotonic()

    def _other_claims(self) -> dict[bytes, Claim]:
        """A claim's age is told by this machine's clock alone."""
        now, earlier, claims = time.monotonic(), self._seen, {}
        self._seen = {}
        for key, value in internals.posted(_PREFIX).items():
            last_value, changed_at = earlier.get(key, (value, now))
            self._seen[key] = value, changed_at if value == last_value else now
            if now - self._seen[key][1] > LAPSE_SECONDS:
                internals.post(key, None)
            elif key != self._key:
                with suppress(ValueError, TypeError):  # another version's
                    claims[key] = Claim(*map(int, json.loads(value)[:2]))
        return claims


def fair_shares(usable: Mapping[bytes, int], cores: int) -> dict[bytes, int]:
    """Equal parts, with what one job cannot use going to the others."""
    shares = {}
    for served, key in enumerate(sorted(usable, key=lambda key: (usable[key], key))):
        shares[key] = min(usable[key], cores // (len(usable) - served))
        cores -= shares[key]
    return shares
