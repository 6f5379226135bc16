"""Start `reelmend review`, and make its page's requests."""

import json
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit


class Server:
    """`reelmend review`, in a process of its own. `within` is a command to start it with."""

    def __init__(self, ledger, *words, within=()):
        command = [*within, sys.executable, "-m", "reelmend", "review", str(ledger), "--no-browser", *words]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        line = self.process.stdout.readline()
        assert line, self.process.stderr.read()
        self.address = line.split()[-1]
        self.host, self.base = urlsplit(self.address)[1:3]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.complaints = self.process.communicate()[1]

    def ask(self, path, body=None, **headers):
        """The status and the body. A path that starts with a slash is sent as it is."""
        connection = HTTPConnection(self.host, timeout=300)
        data = json.dumps(body) if isinstance(body, dict) else body
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("POST" if data else "GET", path if path[:1] == "/" else self.base + path, data, headers)
        with connection.getresponse() as answer:
            result = answer.status, answer.read()
        connection.close()
        return result
