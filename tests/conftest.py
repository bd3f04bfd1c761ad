import json
import sys

import pytest
from hypothesis import HealthCheck, settings

from pixelport import _kernels
from tests.support.kernels import kernel_set
from tests.support.needs import ROOT, need_namespaces
from tests.support.network import two_hosts
from tests.support.running import Running

_GET_STATUS = """
import sys, urllib.request as r
print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1] + "/api/status").read().decode())
"""

# Tests that mostly wait: for a console, a browser, a package build, or a server in real time.
_SLOW = (
    "tests/cli/test_play.py",
    "tests/cli/test_record.py",
    "tests/cli/test_run.py",
    "tests/integrations/test_discovery.py",
    "tests/integrations/upload/test_conversations.py::test_an_upload_may_replace",
    "tests/live/",
    "tests/outputs/test_peers.py",
    "tests/outputs/test_served.py",
    "tests/server/test_lock_status.py",
    "tests/shows/test_qlcplus.py::test_an_effect_of_the_real_qlcplus",
    "tests/web/test_page_",
    "tests/shows/test_qlcplus.py::test_the_real_qlcplus",
    "tests/test_packaging.py::test_a_wheel",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--rounds", type=int, default=1, help="seeds for each test of a fault")


@pytest.hookimpl(tryfirst=True)  # before -m picks by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(_SLOW):
            item.add_marker(pytest.mark.slow)


def pytest_generate_tests(metafunc):
    if "fault_seed" in metafunc.fixturenames:
        metafunc.parametrize("fault_seed", range(metafunc.config.getoption("rounds")))


@pytest.fixture(params=["numpy", "c"])
def kernels(request, monkeypatch):
    """Runs the test once with each set, in this process and in any server that it starts."""
    monkeypatch.setattr(_kernels, "active", kernel_set(request.param))
    monkeypatch.setenv(_kernels.VARIABLE, request.param)
    return _kernels.active


@pytest.fixture
def serve(tmp_path):
    """Starts the real command on a config's text, and stops it after the test."""
    started = []

    def start(config, *arguments, **options):
        started.append(Running(tmp_path, config, *arguments, **options))
        started[-1].wait_ready()
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture
def hosts():
    """The desk at 10.77.0.1 and the node at 10.77.0.2."""
    need_namespaces()
    with two_hosts() as pair:
        yield pair


@pytest.fixture
def status_of():
    return lambda host, server: json.loads(
        host.run(sys.executable, "-c", _GET_STATUS, server.url).stdout
    )


@pytest.fixture
def sender():
    """The command line of one of the scripts in `live/senders.py`."""
    return lambda *words: (
        "env",
        f"PYTHONPATH={ROOT}",
        sys.executable,
        "-m",
        "tests.live.senders",
        *words,
    )
