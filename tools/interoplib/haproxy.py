"""Routers behind HAProxy keep their own addresses and names, with either version of the PROXY protocol."""

import socket
import struct

from .check import Check, Context, Failure, require_equal, wait_until
from .collector import Collector
from .process import Daemon, free_port

# RFC 7854: version 3, the length, Initiation, and a sysName TLV.
INITIATION = struct.pack("!BIBHH", 3, 11, 4, 2, 1) + b"r"
MESSAGES = 1000
ROUTERS = {"send-proxy": "127.0.0.11", "send-proxy-v2": "127.0.0.12"}
STRANGER = "127.0.0.13"


def send(source: str, port: int, messages: int) -> None:
    try:
        with socket.create_connection(("127.0.0.1", port), 10, (source, 0)) as router:
            router.sendall(INITIATION * messages)
    except OSError as error:
        raise Failure(f"HAProxy on port {port}: {error}") from error


def run(context: Context) -> None:
    port = free_port()
    settings = f"""
        [collector]
        allow = {list(ROUTERS.values())}
        [[listener]]
        address = "127.0.0.1:{port}"
        proxy_from = ["127.0.0.1"]
        [[router]]
        address = "127.0.0.11"
        name = "edge1"
    """
    collector = Collector(context, settings, port=port)
    wait_until(lambda: send("127.0.0.1", port, 0))

    fronts = {option: free_port() for option in ROUTERS}
    lines = ["defaults", "mode tcp", "timeout connect 10s", "timeout client 1h", "timeout server 1h"]
    for option, front in fronts.items():
        server = f"server bmplake 127.0.0.1:{port} {option} check inter 100ms fall 100"
        lines += [f"listen {option}", f"bind 127.0.0.1:{front}", server]
    config = context.directory / "haproxy.cfg"
    config.write_text("\n".join(lines) + "\n")
    Daemon(context, "haproxy", "/usr/sbin/haproxy", "-db", "-f", config)

    wait_until(lambda: send(STRANGER, fronts["send-proxy-v2"], 1))
    for option, source in ROUTERS.items():
        send(source, fronts[option], MESSAGES)

    def messages() -> str:
        rows = collector.query("SELECT router, count(*) AS n FROM messages GROUP BY 1")
        found = [f"{row['router']} {row['n']}" for row in rows]
        require_equal(found, [f"edge1 {MESSAGES}", f"127.0.0.12 {MESSAGES}"], "what was sent")
        return ", ".join(found)

    def sessions() -> str:
        rows = collector.query("SELECT DISTINCT router, session_id FROM sessions")
        require_equal([row["router"] for row in rows], ["edge1", "127.0.0.12"], "what was sent")
        return f"{len(rows)} sessions"

    context.expect("PROXY v1 and v2 name the router", messages, 30)
    collector.stop()
    context.expect("health checks and a router outside the allow list make no session", sessions)


CHECK = Check("haproxy", run, debian=("haproxy",))
