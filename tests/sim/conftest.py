import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from copy import deepcopy
from functools import cache
from pathlib import Path

import pytest

from maps import load_inputs
from sim.datasets.sign_drawing import draw_signs

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_LOADED = {}
_signs = cache(draw_signs)


@pytest.fixture(scope="module", autouse=True)
def _set_up_once():
    """Hundreds of tiny runs would spend most of their time on the same map and signs."""

    def inputs(**sources):
        if any(source is not None and getattr(source, "path", True) for source in sources.values()):
            return load_inputs(**sources)
        if repr(sources) not in _LOADED:
            _LOADED[repr(sources)] = load_inputs(**sources)
        return _LOADED[repr(sources)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.engine.loading.load_inputs", inputs)
        patch.setattr("sim.datasets.signs.draw_signs", lambda count: deepcopy(_signs(count)))
        yield


@pytest.fixture
def coarse_survey(monkeypatch):
    """Survey a channel at few places, where the map of its cover is beside the point."""
    monkeypatch.setattr("sim.preflight.radio.CELLS_ACROSS", 30)
    monkeypatch.setattr("sim.preflight.radio.PLACES", 500)


def _missing(reason):
    """CI must have the browser and Slurm. Elsewhere they are optional."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def _browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        _missing("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _missing("playwright is not installed")
    with sync_playwright() as playwright:
        # No name resolves, so neither the page nor the browser itself can reach a host.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=executable, args=offline)
        yield browser
        browser.close()


@pytest.fixture
def open_page(_browser):
    """Opens an HTML file in headless Chromium and returns Playwright's page.

    A script error, a dialog or a request for anything but the file itself fails the test, whether
    it comes while loading or later.
    """
    context = _browser.new_context(offline=True, viewport={"width": 1100, "height": 900})
    faults = []

    def opened(path):
        address = path.resolve().as_uri()

        def request(sent):
            if sent.url != address and not sent.url.startswith(("data:", "blob:")):
                faults.append(f"request: {sent.url}")

        def console(message):
            if message.type == "error":
                faults.append(f"console: {message.text}")

        def dialog(shown):
            faults.append(f"dialog: {shown.message}")
            shown.dismiss()

        page = context.new_page()
        page.on("request", request)
        page.on("console", console)
        page.on("dialog", dialog)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(address)
        assert faults == []
        return page

    yield opened
    context.close()
    assert faults == []


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm():
    """The environment of a one-node Slurm on loopback, which ends with the test."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("munged", "slurmctld", "slurmd")):
        _missing("Slurm is not installed (Debian: slurmctld slurmd slurm-client munge)")
    if os.geteuid() != 0:
        pytest.skip("slurmd needs root")
    with ExitStack() as stack:
        # Not under tmp_path: a socket's path must be short.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        host = socket.gethostname().partition(".")[0]
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmUser": getpass.getuser(),
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "AuthInfo": f"socket={home}/munge.sock",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SlurmdParameters": "config_overrides",
            "StateSaveLocation": home,
            "SlurmdSpoolDir": home / "spool",
            "SlurmctldPidFile": home / "controller.pid",
            "SlurmdPidFile": home / "node.pid",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
            "PartitionName": f"main Nodes={host} Default=YES State=UP",
        }
        (home / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o400)
        env = {**os.environ, "PATH": path, "SLURM_CONF": str(home / "slurm.conf")}

        def start(ready, *daemon):
            log = stack.enter_context((home / f"{daemon[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(daemon, env=env, stdout=log, stderr=log))
            stack.callback(process.terminate)
            for _ in range(200):
                if ready():
                    return
                time.sleep(0.2)
            pytest.fail(Path(log.name).read_text())

        def idle():
            return b"idle" in subprocess.run(["sinfo"], env=env, capture_output=True).stdout

        files = {"key-file": "key", "socket": "munge.sock", "pid-file": "pid", "seed-file": "seed"}
        munge = [f"--{option}={home / name}" for option, name in files.items()]
        start((home / "munge.sock").exists, "munged", "--foreground", "--force", *munge)
        start((home / "controller.pid").exists, "slurmctld", "-D")
        start(idle, "slurmd", "-D")
        yield {"PATH": path, "SLURM_CONF": env["SLURM_CONF"]}
