"""What a feed talks to: a real Prometheus, a target for it to scrape, and the command itself."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlencode

from tests.support.running import eventually, http

DIRECT = {"no_proxy": "127.0.0.1"}


@contextmanager
def web_server(answer):
    """Yields its address. `answer` takes the request, and gives a status and a text."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, text = answer(self)
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4")
            self.end_headers()
            self.wfile.write(text.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Prometheus:
    def __init__(self, folder, targets, rules=()):
        jobs = [
            {"job_name": job, "static_configs": [{"targets": [address]}]}
            for job, address in targets.items()
        ]
        intervals = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        settings = {"global": intervals, "scrape_configs": jobs, "rule_files": [*map(str, rules)]}
        (folder / "prometheus.yml").write_text(json.dumps(settings))
        self._log = folder / "log"
        command = [
            "prometheus",
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            "--web.listen-address=127.0.0.1:0",
        ]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stderr=log)

    def wait_until_ready(self):
        listening = re.compile(r'msg="Listening on".* address=(127\.0\.0\.1:\d+)\s')
        address = eventually(lambda: listening.search(self._log.read_text()))[1]
        self.url, self._endpoint = f"http://{address}", SimpleNamespace(http=address)
        eventually(lambda: http(self._endpoint, "/-/ready")[0] == 200)

    def values(self, query):
        body = http(self._endpoint, f"/api/v1/query?{urlencode({'query': query})}")[1]
        return [float(series["value"][1]) for series in json.loads(body)["data"]["result"]]

    def alerts(self):
        """The names and summaries of those that are pending or firing."""
        alerts = json.loads(http(self._endpoint, "/api/v1/alerts")[1])["data"]["alerts"]
        return sorted((a["labels"]["alertname"], a["annotations"]["summary"]) for a in alerts)

    def stop(self):
        self._process.kill()
        self._process.wait()


class RunningFeed:
    def __init__(self, folder, arguments):
        self._errors = folder / "feed-errors"
        command = [sys.executable, "-m", "faultrank", *map(str, arguments), "--interval", "0.1"]
        with self._errors.open("w") as errors:
            self._process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, env=os.environ | DIRECT
            )

    def round_where(self, condition):
        def next_round():
            line = self._process.stdout.readline()
            assert line, self.errors()
            latest = json.loads(line)
            return condition(latest) and latest

        return eventually(next_round)

    def exit_status(self):
        self._process.stdout.read()
        return self._process.wait()

    def errors(self):
        return self._errors.read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
