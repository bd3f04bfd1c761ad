"""The connection to the broker, which is kept up on a thread with an event loop of its own.

On the server's loop, aiomqtt would read every packet between two frames, and would connect on the
shared pool of threads, where a name server or a TLS handshake that hangs holds up the exit. Here
a slow, dead or flooding broker holds up only this thread.

The link is given the retained messages that should stand, and makes the broker agree. Nothing
queues up while the broker is away: it gets the newest state when it is back.
"""

import asyncio
import contextlib
import logging
import math
import re
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from pixelport.config.files import read_text
from pixelport.config.mqtt import Mqtt
from pixelport.errors import InputError, RunError
from pixelport.integrations.mqtt.commands import MAX_PAYLOAD_BYTES
from pixelport.integrations.mqtt.topics import OFFLINE, ONLINE, Topics
from pixelport.measures import TokenBucket

# For any one answer of the broker.
ANSWER_S = 5.0
# An idle link finds a hung broker, and the broker a dead server, within twice this.
_KEEP_ALIVE_S = 15
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 8.0
# After each message. A flood then waits in the broker, and takes little of the processor.
_PAUSE_S = 0.002
# Enough for a slider. Ten times that rate would make frames late. Retained messages are not
# counted: a connection begins with many.
_COMMANDS_AT_ONCE, _COMMANDS_PER_S = 100, 50
# The broker drops what is larger, where it would otherwise send up to 256 MB (MQTT 5, 3.1.2.11.4).
_MAX_PACKET_BYTES = 4_000_000
_MOST_ERRORS_WAITING = 32
_CERTIFICATE = re.compile(r"-{5}BEGIN CERTIFICATE-{5}[\w\s+/=]++-{5}END CERTIFICATE-{5}", re.ASCII)
# The first whose words are in the reason gives the fix.
_FIXES = (
    (("not authorized", "password"), "check `username` and `password` under [mqtt]"),
    (("protocol version",), "use a broker that speaks MQTT 5"),
    (("taken over",), "give each server its own `id` under [mqtt]"),
    (("mismatch",), "set `host` under [mqtt] to a name that is in its certificate"),
    (("expired", "not yet valid"), "check this machine's clock, or renew the certificate"),
    (("certificate",), "set `ca_file` under [mqtt] to the authority that signed its certificate"),
    (("disconnect",), "check the broker's log, and that no other server has the same `id`"),
    (("",), "check that it runs, and `host`, `port` and `tls` under [mqtt]"),
)
_FLOODED = "commands came faster than they can be read, and the rest were dropped: send fewer"

# The libraries' own lines would repeat the notice on every attempt.
_SILENT = logging.Logger("pixelport.mqtt", logging.CRITICAL + 1)


class Message(NamedTuple):
    topic: str
    payload: bytes  # cut just past the longest that a command may have
    retained: bool


class Connected(NamedTuple):
    pass


class Down(NamedTuple):
    reason: str  # with its fix


# An exception is a fault in the code, after which the link has ended.
News = Message | Connected | Down | Exception


class Link(threading.Thread):
    """The public methods are for the server's thread, and none of them waits."""

    def __init__(self, settings: Mqtt, topics: Topics, tell: Callable[[News], None]) -> None:
        """`tell` is called on the link's thread."""
        super().__init__(name="mqtt", daemon=True)
        self.settings, self.topics = settings, topics
        self._tell = tell
        self._retained: Mapping[str, bytes] = {}  # replaced whole, never changed
        self._sent: dict[str, bytes] = {}  # on this connection
        self._errors: deque[bytes] = deque(maxlen=_MOST_ERRORS_WAITING)
        self._may_begin, self._closing = threading.Event(), threading.Event()
        self._last_status = OFFLINE
        self._client: aiomqtt.Client | None = None
        self._heard_at = -math.inf
        self._commands = TokenBucket(_COMMANDS_AT_ONCE, _COMMANDS_PER_S)
        self._wake: Callable[[], object] = lambda: None

    def retain(self, messages: Mapping[str, bytes]) -> None:
        """All that should stand. An empty payload removes. The first call lets it connect."""
        if len(messages) != len(self._retained):  # a scene may set every entity at once
            self._commands = TokenBucket(_COMMANDS_AT_ONCE + len(messages), _COMMANDS_PER_S)
        self._retained = messages
        self._may_begin.set()
        self._nudge()

    def repeat(self, topic: str | None = None) -> None:
        """Sends one retained message again, or all of them."""
        if topic is None:
            self._sent = {}
        else:
            self._sent.pop(topic, None)
        self._nudge()

    def report(self, error: bytes) -> None:
        self._errors.append(error)
        self._nudge()

    def close(self, *, for_good: bool = False) -> None:
        """`for_good` takes all that was retained off the broker, and so out of Home Assistant."""
        if for_good:
            self._retained, self._last_status = dict.fromkeys(self._retained, b""), b""
        self._closing.set()
        self._may_begin.set()
        self._nudge()

    def _nudge(self) -> None:
        with contextlib.suppress(RuntimeError):  # that connection's loop has closed
            self._wake()

    def run(self) -> None:
        self._may_begin.wait()
        wait = _FIRST_RETRY_S
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                self._connect_once()
            except (InputError, RunError) as error:
                self._tell(Down(str(error)))
            except (aiomqtt.MqttError, OSError) as error:
                # An answer that is late while messages still come is stuck behind them.
                is_flood = "timed out" in str(error) and time.monotonic() - self._heard_at < 1
                self._tell(Down(_FLOODED if is_flood else _explained(error)))
            except Exception as error:
                self._tell(error)
                return
            # A connection that is ended at once, as by a twin with the same id, is no success.
            has_lasted = time.monotonic() - began > 2 * _KEEP_ALIVE_S
            wait = _FIRST_RETRY_S if has_lasted else min(2 * wait, _LAST_RETRY_S)
            self._closing.wait(wait)

    def _connect_once(self) -> None:
        """Each connection has a new loop and client, so that none inherits what another left."""
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.get_loop().set_default_executor(_OnThisThread())
                # A connection that fails leaves futures behind whose errors nobody asks for.
                runner.get_loop().set_exception_handler(lambda loop, context: None)
                runner.run(self._converse())
        finally:
            # aiomqtt has no way to hang up on a broker that does not answer. Hanging up without a
            # goodbye also has the broker send the will.
            client, self._client = self._client, None
            if client and (sock := client._client.socket()):
                sock.close()

    async def _converse(self) -> None:
        changed, loop = asyncio.Event(), asyncio.get_running_loop()
        self._wake = lambda: loop.call_soon_threadsafe(changed.set)
        self._sent = {}
        self._errors.clear()
        client = self._client = self._new_client()
        await client.__aenter__()
        await self._subscribe(client)
        self._tell(Connected())
        # The inbox keeps no message, so this ends only with the connection.
        lost = asyncio.ensure_future(anext(client.messages))
        lost.add_done_callback(lambda _: changed.set())
        while not self._closing.is_set():
            changed.clear()
            if lost.done():
                lost.result()
            await self._send(client, ONLINE)
            await changed.wait()
        # After a goodbye, the broker sends no will.
        await self._send(client, self._last_status)
        await client.__aexit__(None, None, None)

    def _new_client(self) -> aiomqtt.Client:
        settings, receive = self.settings, self._receive

        class Inbox(asyncio.Queue[aiomqtt.Message]):
            """aiomqtt reads faster than it hands out, so its own queue would fill in a flood."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                receive(item)

        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _MAX_PACKET_BYTES
        return aiomqtt.Client(
            settings.host,
            settings.port,
            username=settings.username,
            password=settings.password,
            tls_context=_tls_context(settings) if settings.tls else None,
            identifier=f"pixelport-{self.topics.id}",
            protocol=aiomqtt.ProtocolVersion.V5,
            properties=limits,
            will=aiomqtt.Will(self.topics.status, OFFLINE, qos=1, retain=True),
            keepalive=_KEEP_ALIVE_S,
            timeout=ANSWER_S,
            queue_type=Inbox,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_SILENT,
        )

    def _receive(self, item: aiomqtt.Message) -> None:
        self._tell(Message(item.topic.value, item.payload[: MAX_PAYLOAD_BYTES + 1], item.retain))
        self._heard_at = time.monotonic()
        time.sleep(_PAUSE_S)
        while not (item.retain or self._commands.take(time.monotonic())):
            time.sleep(1 / _COMMANDS_PER_S)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        # MQTT 5, 3.8.3.1: none of our own messages, and the retain flag also on a live one.
        options = SubscribeOptions(qos=0, noLocal=True, retainAsPublished=True)
        for topic in self.topics.subscriptions:
            answers: Any = await client.subscribe(topic, options=options)
            # Without the others, only the tidying up after an earlier run is lost.
            if answers[0].is_failure and self.topics.path_of(topic):
                raise RunError(f"it refuses {topic} ({answers[0]}): give this user access to it")

    async def _send(self, client: aiomqtt.Client, status: bytes) -> None:
        """One at a time and acknowledged, so that a hung broker shows, and nothing piles up."""
        # An entity goes before its state, which it could not read once that is empty. The status
        # comes last: Home Assistant must not take an earlier run's states for true.
        retained = sorted(self._retained.items(), key=lambda x: bool(self.topics.path_of(x[0])))
        for topic, payload in (*retained, (self.topics.status, status)):
            if self._sent.get(topic) != payload:
                self._sent[topic] = payload
                await client.publish(topic, payload, qos=1, retain=True)
        for _ in range(len(self._errors)):
            await client.publish(self.topics.error, self._errors.popleft(), qos=1)


class _OnThisThread(ThreadPoolExecutor):
    """Runs aiomqtt's blocking connect at once. Python would wait for a pool's thread at exit."""

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        done: Future[Any] = Future()
        done.set_result(work(*arguments, **keywords))
        return done


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    if settings.ca_file is None:
        return ssl.create_default_context()
    # Only the certificates themselves: ssl refuses a comment that is not ASCII.
    certificates = "\n".join(_CERTIFICATE.findall(read_text(settings.ca_file)))
    try:
        # Empty text would stand for the system's authorities.
        return ssl.create_default_context(cadata=certificates or "none")
    except ssl.SSLError:
        raise InputError(
            f"{settings.ca_file} holds no certificate: give `ca_file` a PEM file, which has the "
            "line -----BEGIN CERTIFICATE-----"
        ) from None


def _explained(error: Exception) -> str:
    reason = str(error) or type(error).__name__
    if error.__cause__:
        reason += f", {error.__cause__}"
    fix = next(fix for words, fix in _FIXES if any(word in reason.lower() for word in words))
    return f"{reason}: {fix}"
