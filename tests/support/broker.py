"""A real MQTT broker: amqtt, or the mosquitto that TEST_BROKER names. And a client of it."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import yaml
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.processes import Process, eventually, free_port

PEERS = Path(sys.prefix) / "peers"
"""Where `make test` installs amqtt and pysparkplug."""
USER, PASSWORD = "plant", "s3cret/#@ word"


def with_peers():
    assert PEERS.is_dir(), "run `make .venv/.peers` first"
    return os.environ | {"PYTHONPATH": str(PEERS)}


class Broker(Process):
    """It wants USER and PASSWORD. With a certificate and its key in `pem`, `tls_port` is open."""

    def __init__(self, folder, pem=None, program=None, settings=""):
        self.port, self.tls_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        Path(folder).mkdir(parents=True, exist_ok=True)
        program = program or os.environ.get("TEST_BROKER")
        self.resends = bool(program)
        """amqtt forgets what a client had not acknowledged when it died."""
        if program:
            super().__init__(folder, self._mosquitto(Path(folder), pem, program, settings))
        else:
            super().__init__(folder, self._amqtt(Path(folder), pem), with_peers())

    def start(self):
        super().start()
        eventually(self._listens, 60)

    def _listens(self):
        assert self.popen.poll() is None, self.output
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _amqtt(self, folder, pem):
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
        if pem:
            secured = {"ssl": True, "certfile": str(pem), "keyfile": str(pem)}
            listeners["tls"] = {"type": "tcp", "bind": f"127.0.0.1:{self.tls_port}", **secured}
        (folder / "amqtt.yaml").write_text(yaml.safe_dump({"listeners": listeners}))
        script = Path(__file__).parent / "peers/run_amqtt.py"
        return [sys.executable, script, "amqtt.yaml", USER, PASSWORD]

    def _mosquitto(self, folder, pem, program, settings):
        passwords = folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, USER, PASSWORD], check=True)
        lines = [
            "user root" if os.geteuid() == 0 else "",  # or it could not read the test's folder
            f"password_file {passwords}",
            "set_tcp_nodelay true",
            settings,
            f"listener {self.port} 127.0.0.1",
            f"listener {self.tls_port} 127.0.0.1\ncertfile {pem}\nkeyfile {pem}" if pem else "",
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        found = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        assert found, f"{program} is not installed"
        return [found, "-c", "mosquitto.conf"]


class Device:
    """A client of the broker, for the length of a `with`."""

    def __init__(self, broker, will=None, in_flight=20):
        self.messages = []
        self.client = client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.username_pw_set(USER, PASSWORD)
        client.max_inflight_messages = in_flight
        client.on_message = lambda _, __, message: self.messages.append(message)
        if will:
            client.will_set(*will, qos=1)
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        eventually(client.is_connected)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, topic, payload, qos=1, retain=False):
        sent = self.client.publish(topic, payload, qos, retain)
        sent.wait_for_publish(30)
        assert sent.is_published()

    def subscribe(self, topic_filter):
        granted = threading.Event()
        self.client.on_subscribe = lambda *_: granted.set()
        self.client.subscribe(topic_filter, 1)
        assert granted.wait(30)

    def received(self, topic):
        return [bytes(message.payload) for message in list(self.messages) if message.topic == topic]

    def drop(self):
        """As in a power cut, so that the broker publishes the last will."""
        self.client.socket().shutdown(socket.SHUT_RDWR)
