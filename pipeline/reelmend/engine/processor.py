"""Which machines round alike.

reelmend's own kernels give the same bits everywhere. OpenCV, NumPy and OpenBLAS choose their code by the processor's
vector instructions, and each system has its own maths library, so a repaired sample can differ between two kinds.
"""

import os
import platform
from functools import cache

from numpy.lib.introspect import opt_func_info

OVERRIDE = "REELMEND_PROCESSOR"
"""The variable that names a kind to record in place of the driver's own, and admits nodes of any kind."""

_VECTORS = {"AVX512": "AVX-512", "X86_V4": "AVX-512", "AVX2": "AVX2", "X86_V3": "AVX2"}  # NumPy's old and new names


@cache
def processor_kind() -> str:
    """Such as "Linux x86_64 AVX2"."""
    chosen = " ".join(code["current"] for code in opt_func_info("^exp$").get("exp", {}).values())
    vectors = next((name for word, name in _VECTORS.items() if word in chosen), "")
    return f"{platform.system()} {platform.machine()} {vectors}".strip()


def recorded_kind() -> str:
    return os.environ.get(OVERRIDE) or processor_kind()


def required_kind() -> str | None:
    """What a cluster's nodes must be."""
    return None if os.environ.get(OVERRIDE) else processor_kind()
