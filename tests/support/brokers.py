"""Real brokers on free loopback ports, a subscriber, and a link that can be slowed or cut."""

import asyncio
import contextlib
import getpass
import json
import os
import queue
import shutil
import socket
import subprocess
import threading
import time

import paho.mqtt.client as paho
import pytest

from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.embedded.exchange import Host
from flowmon._mqtt.embedded.packets import take_packet
from flowmon._mqtt.embedded.server import EmbeddedBroker
from tests.support.processes import wait_for

HOST = "127.0.0.1"


def tool(name):
    """The program's path. Skips the test without it."""
    found = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"]))
    return found or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def url_of(port):
    return f"mqtt://{HOST}:{port}"


@contextlib.contextmanager
def background_loop():
    """Yields a function that runs a coroutine on an event loop in another thread, as the monitor does."""
    errors, started = [], queue.SimpleQueue()

    async def serve():
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda loop, context: errors.append(context))
        started.put((loop, stop := asyncio.Event()))
        await stop.wait()
        loop.set_exception_handler(lambda loop, context: None)  # unfinished logins are about to be cancelled

    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    loop, stop = started.get()
    try:
        yield lambda coroutine: asyncio.run_coroutine_threadsafe(coroutine, loop).result(30)
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(30)
    # aiomqtt may ask the loop to watch a socket that has closed meanwhile.
    assert not [error for error in errors if not isinstance(error.get("exception"), OSError)]


@contextlib.contextmanager
def embedded(port=0, password=None):
    """Yields the port."""
    broker = EmbeddedBroker(Broker(HOST, port, embedded=True, password=password), Host())
    with background_loop() as run:
        try:
            yield run(broker.keep_running(lambda text: None)).port
        finally:
            run(broker.stop())


@contextlib.contextmanager
def mosquitto(folder, port=None, config=None):
    """Yields the port. Anyone may connect, unless `config` gives the listeners and their rules."""
    port = port or free_port()
    config = config or f"allow_anonymous true\nset_tcp_nodelay true\nlistener {port} {HOST}\n"
    path, log = folder / f"mosquitto-{port}.conf", folder / f"mosquitto-{port}.log"
    # Started by root it would otherwise become a user who cannot read the folder.
    path.write_text(f"user {getpass.getuser()}\n{config}")
    with log.open("w") as output:
        process = subprocess.Popen([tool("mosquitto"), "-c", path], stdout=output, stderr=output)
    try:
        wait_for(lambda: " running" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield port
    finally:
        process.kill()
        process.wait()


def broker_of_kind(kind, folder, port=None):
    return embedded(port or 0) if kind == "embedded" else mosquitto(folder, port)


each_broker = pytest.mark.parametrize("kind", ["embedded", "mosquitto"])


class Client:
    """Gathers what is published under flowmon/, and can publish."""

    def __init__(self, port, username=None, password=None, ca_file=None, client_id=""):
        self.messages = []
        self._subscribed = threading.Event()
        self._paho = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
        self._paho.on_connect = lambda client, *_: client.subscribe("flowmon/#", qos=1)
        self._paho.on_subscribe = lambda *_: self._subscribed.set()
        self._paho.on_message = lambda client, userdata, message: self.messages.append(message)
        if username:
            self._paho.username_pw_set(username, password)
        if ca_file:
            self._paho.tls_set(str(ca_file))
        self._paho.connect(HOST, port)
        self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def __enter__(self):
        self._paho.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *exception):
        self._paho.disconnect()
        self._paho.loop_stop()

    def publish(self, topic, payload, retain=False):
        self._paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def texts(self, kind):
        return [m.payload.decode() for m in list(self.messages) if m.topic.endswith(f"/{kind}")]

    def values(self, kind, field):
        return [json.loads(text)[field] for text in self.texts(kind)]


def retained_status(port):
    """What a subscriber who comes now is told."""
    with Client(port) as late:
        return wait_for(lambda: late.texts("status"))[0]


class Radio:
    """A TCP relay to a broker's port. Connect to `port`. `sent` has the time and bytes of each upload."""

    def __init__(self, broker_port, delay_s=0.0):
        self.delay_s = delay_s  # each way
        self.sent = []
        self.uplink_bytes_per_s = None
        self._broker_port = broker_port
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        self._sockets, self._dead = [], set()
        self._in_range = True

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._hang_up([self._listener, *self._sockets])

    def go_silent(self):
        """Every connection, and each new one, goes half open: nothing passes, and neither end is told."""
        self._in_range = False
        self._dead.update(self._sockets)

    def come_back(self):
        """New connections work. The old ones stay half open."""
        self._in_range = True

    def close_dead_connections(self):
        self._hang_up(self._dead)

    @staticmethod
    def _hang_up(sockets):
        for end in list(sockets):
            with contextlib.suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                self._sockets.append(near)
                if self._in_range:
                    self._relay(near)

    def _relay(self, near):
        far = socket.create_connection((HOST, self._broker_port))
        self._sockets.append(far)
        for ends in ((near, far, True), (far, near, False)):
            threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, is_uplink):
        on_air, free_at_s = queue.SimpleQueue(), 0.0
        threading.Thread(target=self._land, args=(on_air, source, target), daemon=True).start()
        with contextlib.suppress(OSError):
            while (data := source.recv(1024)) and source not in self._dead:
                free_at_s = max(free_at_s, time.monotonic())
                if is_uplink:
                    self.sent.append((time.monotonic(), data))
                    free_at_s += len(data) / self.uplink_bytes_per_s if self.uplink_bytes_per_s else 0
                on_air.put((free_at_s + self.delay_s, data))
        on_air.put((max(free_at_s, time.monotonic()) + self.delay_s, b""))

    def _land(self, on_air, source, target):
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                due_s, data = on_air.get()
                time.sleep(max(due_s - time.monotonic(), 0))
                if not data or source in self._dead:
                    break
                target.sendall(data)
        if source not in self._dead:
            self._hang_up([source, target])


def packets_in(chunks):
    """The (type, body) of each MQTT packet in one connection's bytes."""
    buffer, found = bytearray(b"".join(chunks)), []
    while packet := take_packet(buffer, 1 << 28):
        found.append((packet[0], packet[2].rest()))
    return found
