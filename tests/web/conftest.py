import http.client
import json
import shutil
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.support.needs import need_module, need_program
from tests.support.running import free_port, loopback_input

OUTPUTS = """
[[supply]]
name = "psu"
volts = 5
amps = 20

# The roof comes first.
[[output]]
name = "roof"
driver = "file"
path = "roof.bin"
part = "WS2812C"
supply = "psu"

  [[output.string]]
  name = "left"
  pixels = 2  # counted twice

  [[output.string]]
  name = "right"
  pixels = 2
  reverse = true

[[output]]
name = "sign"
driver = "file"
path = "sign.bin"
part = "WS2816"
pixels = 4
width = 2
gamma = 2.0
"""


def ask(server, method, route, body=None, **headers):
    """Header names are given with underscores."""
    if body is not None and not isinstance(body, bytes):
        body = json.dumps(body).encode()
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=10)
    try:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, route, body, named)
        response = connection.getresponse()
        data = response.read()
    finally:
        connection.close()
    is_json = response.headers.get_content_type() == "application/json"
    return SimpleNamespace(
        status=response.status,
        headers=response.headers,
        data=data,
        text=data.decode(errors="replace"),
        json=json.loads(data) if is_json else None,
    )


@pytest.fixture
def show(serve):
    """Starts a small show, with `port` for E1.31 and `ask` for HTTP."""

    def start(before="", outputs=OUTPUTS, **options):
        port = free_port()
        server = serve(before + loopback_input("e131", port, "timeout = 60") + outputs, **options)
        server.port = port
        server.ask = lambda *words, **headers: ask(server, *words, **headers)
        return server

    return start


_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    need_program("chromium")
    need_module("playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)


@pytest.fixture
def visit(browser):
    """Every page must stay free of script errors, and ask nothing of any other host."""
    faults, pages = [], []

    def open_page(server, width=1280, route="", height=900, **options):
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.set_default_timeout(15_000)
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(server.url) or faults.append(r.url))
        page.goto(server.url + route)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
