"""Drive the report's page in the system's headless Chromium. Nothing is downloaded, and no host can be looked up."""

import shlex
import shutil
import subprocess
from pathlib import Path

from selenium.webdriver import Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.support.ui import Select, WebDriverWait

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
MISSING = "" if CHROMIUM and DRIVER else "needs chromium and chromedriver (on Debian: chromium, chromium-driver)"

_FLAGS = [
    "--headless",
    "--no-sandbox",  # it cannot start as root, or in most containers
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--remote-debugging-pipe",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-extensions",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def _without_network(folder):
    """Chromium in an empty network namespace, where the system allows one: at start it looks for a public route."""
    unshare = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"], capture_output=True).returncode:
        return CHROMIUM
    script = folder.with_name(f"{folder.name}-chromium.sh")
    script.write_text(f'#!/bin/sh\nexec {shlex.join([*unshare, CHROMIUM])} "$@"\n')
    script.chmod(0o700)
    return str(script)


class Browser(Chrome):
    def __init__(self, downloads, size=(1366, 650)):
        """`size` is the page's own: that of a 1366x768 screen, less the browser's bars."""
        options = ChromeOptions()
        options.binary_location = _without_network(Path(downloads))
        for flag in _FLAGS:
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        super().__init__(options, ChromeService(DRIVER))  # given both paths, Selenium fetches neither
        self.resize(*size)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, page):
        self.get(page.absolute().as_uri())
        return self.showing()

    def until(self, condition):
        return WebDriverWait(self, 60, 0.02).until(lambda _: condition())

    def showing(self):
        """The id of the current repair, once its pictures are drawn. Empty if there is none."""
        script = "return !current ? [''] : document.body.dataset.showing === current.id && [current.id]"
        return self.until(lambda: self.execute_script(script))[0]

    def find(self, selector):
        return self.find_element("css selector", selector)

    def act(self, action):
        self.find(f"[data-action={action}]").click()

    def choose(self, name, value):
        Select(self.find(f"select[name={name}]")).select_by_visible_text(value)

    def press(self, *keys):
        ActionChains(self, duration=0).send_keys(*keys).perform()
        return self.showing()

    def complaints(self):
        """What the page has logged since this was last asked: errors, blocked requests and missing files."""
        return [entry["message"] for entry in self.get_log("browser")]
