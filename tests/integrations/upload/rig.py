"""A server that takes uploads on loopback, and a client that sends exact bytes."""

import asyncio
import json
import socket
from dataclasses import dataclass

import pixelport
from pixelport.app import app_of
from pixelport.config.load import load_plan
from tests.support.needs import ROOT
from tests.support.running import free_port, loopback_input

CONVERSATIONS = ROOT / "tests/data/xlights-upload"
ALLOW = 'allow = ["127.0.0.1"]'
BLANK = '[[output]]\nname = "port-1"\npixels = 1\n'
STRINGS = "/api/channel/output/co-pixelStrings"


@dataclass
class Reply:
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def exchanges(name):
    return json.loads((CONVERSATIONS / f"{name}.json").read_text())["exchanges"]


def body_of(exchange):
    if "body_file" in exchange:
        return (CONVERSATIONS / exchange["body_file"]).read_bytes()
    return exchange.get("body", "").encode()


def on_the_wire(exchange):
    lines = [f"{exchange['method']} {exchange['path']} {exchange['version']}"]
    lines += [f"{name}: {value}" for name, value in exchange["headers"]]
    body = body_of(exchange)
    if ["Transfer-Encoding", "chunked"] in exchange["headers"]:
        body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    return "\r\n".join([*lines, "", ""]).encode() + body


def request(method, path, body=b"", **headers):
    """A header of None is left out."""
    fields = {"Host": "127.0.0.1", "Content_Length": len(body)} | headers
    lines = [f"{k.replace('_', '-')}: {v}" for k, v in fields.items() if v is not None]
    head = "\r\n".join([f"{method} {path} HTTP/1.1", *lines, "", ""])
    return head.encode(errors="surrogateescape") + body


def string(name, start, pixels, **keys):
    """`start` is the show's channel, from 1."""
    return {"description": name, "startChannel": start - 1, "pixelCount": pixels} | keys


def strings_body(ports, **keys):
    outputs = [{"portNumber": n - 1, "virtualStrings": each} | keys for n, each in ports.items()]
    return json.dumps({"channelOutputs": [{"outputs": outputs}]}).encode()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110, RUF100
            await asyncio.sleep(0.01)


class Rig:
    def __init__(self, folder, tables=BLANK, *, fpp=ALLOW, server="", web="enabled = false"):
        self.folder, self.path = folder, folder / "config.toml"
        self.port = free_port(socket.SOCK_STREAM)
        self.udp = {protocol: free_port() for protocol in ("ddp", "e131")}
        inputs = "".join(loopback_input(*each) for each in self.udp.items())
        self.path.write_text(
            f"[server]\ndiscovery = false\n{server}\n[web]\n{web}\n"
            f'[fpp]\nlisten = "127.0.0.1:{self.port}"\n{fpp}\n{inputs}{tables}'
        )
        self.server = pixelport.Server(self.path)

    @property
    def engine(self):
        return app_of(self.server).engine

    @property
    def plan(self):
        """What runs, which must be what the next start would find."""
        assert self.engine.plan.file == load_plan(self.path).file
        return self.engine.plan

    def output(self, name):
        return next(each for each in self.plan.outputs if each.name == name)

    def notices(self, code):
        return "\n".join(each.text for each in self.engine.notices.current() if each.code == code)

    async def send(self, data, source="127.0.0.1"):
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", self.port, local_addr=(source, 0)
        )
        try:
            writer.write(data)
            async with asyncio.timeout(60):
                first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
                headers = dict(line.split(": ", 1) for line in lines)
                body = await reader.readexactly(int(headers["Content-Length"]))
            return Reply(int(first.split()[1]), headers, body)
        finally:
            writer.close()

    async def ask(self, *arguments, source="127.0.0.1", **headers):
        return await self.send(request(*arguments, **headers), source)

    async def post_strings(self, ports, **keys):
        return await self.ask("POST", STRINGS, strings_body(ports, **keys))

    async def put_file(self, name, data, kind="music", length=None, offset=0):
        headers = {"Upload_Name": name, "Upload_Length": length or len(data)}
        return await self.ask("PATCH", f"/api/file/{kind}", data, Upload_Offset=offset, **headers)

    async def replay(self, *names):
        return [(e, await self.send(on_the_wire(e))) for name in names for e in exchanges(name)]
