import json
import sys

import pytest

from tests.support.needs import ROOT, need_namespaces
from tests.support.network import two_hosts

_GET_STATUS = """
import sys, urllib.request as r
print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1] + "/api/status").read().decode())
"""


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
    """The command line of one of the scripts in `senders.py`."""
    return lambda *words: (
        "env",
        f"PYTHONPATH={ROOT}",
        sys.executable,
        "-m",
        "tests.live.senders",
        *words,
    )
