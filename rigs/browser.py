"""Drive the pages in the system's headless Chromium. Nothing is downloaded, and no host can be looked up."""

import shlex
import shutil
import subprocess
from pathlib import Path

from selenium.webdriver import Chrome, ChromeOptions, ChromeService, Keys
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder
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
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


_UNSHARE = ["unshare", "--map-root-user", "--net"]


def _works(*command):
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


def private_network():
    """The start of a command that gives a server a loopback of its own, for a `Browser` to join. Empty if it cannot."""
    words = [*_UNSHARE, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    return words if _works(*words, "nsenter", "--version") else []


def _without_network(folder, beside):
    """Chromium in a network namespace, where the system allows one: at start it looks for a public route."""
    if beside:
        words = private_network() and ["nsenter", f"--target={beside}", "--user", "--net", "--preserve-credentials"]
    else:
        words = _UNSHARE if _works(*_UNSHARE, "true") else []
    if not words:
        return CHROMIUM
    script = folder.with_name(f"{folder.name}-chromium.sh")
    script.write_text(f'#!/bin/sh\nexec {shlex.join([*words, CHROMIUM])} "$@"\n')
    script.chmod(0o700)
    return str(script)


class Browser(Chrome):
    def __init__(self, downloads, size=(1366, 650), beside=None):
        """`size` is the page's own: that of a 1366x768 screen, less the browser's bars.

        `beside` is the process id of a server that was started with `private_network`.
        """
        options = ChromeOptions()
        options.binary_location = _without_network(Path(downloads), beside)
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
        return WebDriverWait(self, 240, 0.02).until(lambda _: condition())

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


class ReviewPage(Browser):
    """The page of `reelmend review`. Each step returns once the server has answered and the frame is drawn."""

    def showing(self):
        """The frame on the screen."""
        idle = "!clicks && !edits.pending && !places.isLoading && player.isSettled && player.shown?.facts"
        return self.until(lambda: self.execute_script(f"return {idle} && [player.shown.frame]"))[0]

    def act(self, action):
        super().act(action)
        return self.showing()

    def go_to(self, text):
        self.find("#goto").send_keys(str(text), Keys.ENTER)
        self.until(lambda: not self.find("#goto").get_attribute("value"))
        return self.showing()

    def place_of(self, x, y):
        """Where a point of the stored picture is on the page."""
        script = """const { x, y } = viewer.matrix.transformPoint({ x: arguments[0], y: arguments[1] });
            const { left, top } = viewer.canvas.getBoundingClientRect();
            return [Math.round(x + left), Math.round(y + top)]"""
        return self.execute_script(script, x, y)

    def drag(self, *points):
        """Through points of the stored picture. One alone is a click."""
        actions = ActionBuilder(self, duration=0)
        first, *others = (self.place_of(*point) for point in points)
        actions.pointer_action.move_to_location(*first).pointer_down()
        for point in others:
            actions.pointer_action.move_to_location(*point)
        actions.pointer_action.pointer_up()
        actions.perform()
        return self.showing()

    def colour_at(self, x, y):
        script = """const { x, y } = viewer.matrix.transformPoint({ x: arguments[0], y: arguments[1] });
            const copy = element("canvas", { width: 1, height: 1 }).getContext("2d");
            copy.drawImage(viewer.canvas, -Math.round(x), -Math.round(y));
            return [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)]"""
        return self.execute_script(script, x, y)
