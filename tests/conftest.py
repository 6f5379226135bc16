"""Under CI, a test that would be skipped for want of FFmpeg, a browser or the test cluster fails."""

import os
import re

import pytest

REQUIRED = re.compile("ffmpeg|ffprobe|chromium|test cluster")
"""As a skip's reason names them."""


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if is_skip and os.environ.get("CI", "").lower() not in ("", "0", "false"):
        _, _, reason = report.longrepr
        if REQUIRED.search(reason):
            report.outcome, report.longrepr = "failed", f"CI must run this test. {reason}"
    return report
