"""Prometheus's own tool accepts the live metrics, and the example alerts fire when they should."""

import socket
import struct
import subprocess
from http.client import HTTPConnection
from pathlib import Path

from .check import Check, Context, Failure, wait_until
from .collector import Collector
from .needs import ROOT
from .process import free_port, output

NAME = b'edge "1" \\ {a}\n'
# RFC 7854, section 4.3: an Initiation with a sysName.
INITIATION = struct.pack("!BIBHH", 3, 10 + len(NAME), 4, 2, len(NAME)) + NAME
# Section 4.9: a Peer Down for 192.0.2.1 in AS 64500, which closed the connection.
PEER_DOWN = struct.pack("!BIB22x4sI12xB", 3, 49, 2, socket.inet_aton("192.0.2.1"), 64500, 4)
SETTINGS = '[collector]\nname_routers_by = "sys-name"\n[metrics]\npeers = true\npeer_interval = "1s"'


def scrape(port: int) -> bytes:
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", "/metrics")
        return connection.getresponse().read()
    except OSError as error:
        raise Failure(f"No metrics: {error}") from error
    finally:
        connection.close()


def run(context: Context) -> None:
    def rules() -> str:
        return (
            output("promtool", "check", "rules", ROOT / "config/alerts.yml").strip().splitlines()[-1].strip()
        )

    def cases() -> str:
        return output("promtool", "test", "rules", Path(__file__).with_name("alert_cases.yml")).split()[-1]

    def metrics() -> str:
        text = scrape(port)
        if b'bmplake_messages_total{router="edge' not in text:
            raise Failure("The router's message is not counted.")
        if b'bmplake_peer_state{router="edge' not in text:
            raise Failure("The router's peer has no metrics.")
        result = subprocess.run(
            ["promtool", "check", "metrics"], input=text, capture_output=True, check=False
        )
        if result.returncode:
            raise Failure((result.stdout + result.stderr).decode())
        return f"{text.count(b'# TYPE')} metrics"

    context.expect("promtool accepts the alert rules", rules)
    context.expect("the alerts fire when they should", cases)
    port = free_port()
    collector = Collector(context, SETTINGS, http=f"127.0.0.1:{port}")
    wait_until(lambda: scrape(port))
    with socket.create_connection(("127.0.0.1", collector.port)) as router:
        router.sendall(INITIATION + PEER_DOWN)
        context.expect("promtool accepts the metrics", metrics, seconds=10)
    collector.stop()


CHECK = Check("prometheus", run, debian=("prometheus",))
