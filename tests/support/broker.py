"""Debian's mosquitto on loopback, and a client that watches it as Home Assistant would."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading

import paho.mqtt.client as paho

from tests.support.running import free_port, wait_for

# Debian keeps it out of a user's PATH.
MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"


class Broker:
    """`settings` are more lines of mosquitto.conf. It keeps nothing over a restart."""

    def __init__(self, folder, settings=""):
        self.folder, self.settings = folder, settings
        self.port = free_port(socket.SOCK_STREAM)
        self.process = None

    def start(self):
        # As root it would become a user who cannot read the test's folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        path = self.folder / "mosquitto.conf"
        path.write_text(
            f"{user}per_listener_settings true\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{self.settings}"
        )
        log = self.folder / "mosquitto.log"
        with log.open("w") as file:
            self.process = subprocess.Popen([MOSQUITTO, "-c", path], stderr=file)
        wait_for(lambda: " running" in log.read_text(), 20, log.read_text)
        return self

    def hang(self):
        self.process.send_signal(signal.SIGSTOP)

    def wake(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Watcher:
    """Has every message, and in `standing` the newest of each topic that is not empty."""

    def __init__(self, broker):
        self.heard, self.standing = [], {}
        subscribed = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False
        )
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._note
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        assert subscribed.wait(20)

    def _note(self, client, data, message):
        text = message.payload.decode(errors="replace")
        others = {topic: each for topic, each in self.standing.items() if topic != message.topic}
        self.standing = others | ({message.topic: text} if text else {})
        self.heard.append((message.topic, text))

    def send(self, topic, payload, *, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(20)

    def wait(self, topic, expected, timeout=30):
        """`expected` is the text, some keys of its JSON, or None for no message."""

        def arrived():
            text = self.standing.get(topic)
            if isinstance(expected, dict):
                return text and expected.items() <= json.loads(text).items()
            return text == expected

        wait_for(arrived, timeout, lambda: (topic, expected, self.standing.get(topic)))

    def entities(self, platform):
        start = f"homeassistant/{platform}/"
        return [json.loads(text) for name, text in self.standing.items() if name.startswith(start)]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
