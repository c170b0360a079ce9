"""FRR and GoBGP as internal peers of one AS, driven through their own command lines."""

import json
from dataclasses import dataclass, field
from typing import Any

from ..check import Context, Failure, wait_until
from ..process import Daemon, free_port, output

ASN = 64496
FLOWSPEC = 133
RTC = (1, 132)
ADD_PATHS = {"receive": True, "send-max": 8}

# GoBGP's names for each family, in its configuration and on its command line, by AFI and SAFI.
GOBGP_FAMILIES = {
    (1, 1): ("ipv4-unicast", "ipv4"),
    (2, 1): ("ipv6-unicast", "ipv6"),
    (1, 4): ("ipv4-labelled-unicast", "ipv4-mpls"),
    (2, 4): ("ipv6-labelled-unicast", "ipv6-mpls"),
    (1, 128): ("l3vpn-ipv4-unicast", "vpnv4"),
    (2, 128): ("l3vpn-ipv6-unicast", "vpnv6"),
    (25, 70): ("l2vpn-evpn", "evpn"),
    (1, 133): ("ipv4-flowspec", "ipv4-flowspec"),
    (2, 133): ("ipv6-flowspec", "ipv6-flowspec"),
    RTC: ("rtc", "rtc"),
}
# The names in its configuration of the families that only the check `families` uses.
MORE_GOBGP_FAMILIES = {
    (1, 73): "ipv4-srpolicy",
    (2, 73): "ipv6-srpolicy",
    (1, 85): "ipv4-mup",
    (2, 85): "ipv6-mup",
    (16388, 71): "ls",
}
# The families that FRR can monitor.
FRR_FAMILIES = {
    (1, 1): "ipv4 unicast",
    (2, 1): "ipv6 unicast",
    (1, 128): "ipv4 vpn",
    (2, 128): "ipv6 vpn",
    (25, 70): "l2vpn evpn",
}


@dataclass
class Speaker:
    name: str
    address: str
    router_id: str
    port: int = field(init=False)

    def __post_init__(self) -> None:
        self.port = free_port(self.address)


@dataclass(frozen=True)
class Link:
    """A BGP session. Only `caller` connects, which spares both the delays of a collision."""

    caller: Speaker
    listener: Speaker
    families: list[tuple[int, int]]
    add_paths: bool = True

    def other(self, speaker: Speaker) -> Speaker:
        return self.listener if speaker is self.caller else self.caller


class Gobgp:
    def __init__(self, context: Context, me: Speaker, links: list[Link], station: int | None) -> None:
        self._api = str(free_port())
        config = context.directory / f"{me.name}.json"
        settings: dict[str, Any] = {
            "global": {
                "config": {
                    "as": ASN,
                    "router-id": me.router_id,
                    "port": me.port,
                    "local-address-list": [me.address],
                }
            },
            "neighbors": [self._neighbor(me, link) for link in links],
        }
        if station:
            server = {"address": "127.0.0.1", "port": station, "route-monitoring-policy": "all"}
            settings["bmp-servers"] = [{"config": server | {"sys-name": me.name}}]
        config.write_text(json.dumps(settings))
        flags = ["--config-type=json", f"--api-hosts=127.0.0.1:{self._api}", "--pprof-disable"]
        # At this level the log has each UPDATE as JSON.
        flags += ["--log-level=debug"]
        self.log = Daemon(context, me.name, "gobgpd", f"--config-file={config}", *flags).log
        wait_until(lambda: self.run("global"))

    @staticmethod
    def _neighbor(me: Speaker, link: Link) -> dict[str, Any]:
        peer = link.other(me)
        names = {family: own[0] for family, own in GOBGP_FAMILIES.items()} | MORE_GOBGP_FAMILIES
        add_paths = {"add-paths": {"config": ADD_PATHS}} if link.add_paths else {}
        return {
            "config": {"neighbor-address": peer.address, "peer-as": ASN},
            "timers": {"config": {"connect-retry": 1, "idle-hold-time-after-reset": 1}},
            "transport": {
                "config": {
                    "local-address": me.address,
                    "remote-port": peer.port,
                    "passive-mode": me is link.listener,
                }
            },
            "afi-safis": [
                {"config": {"afi-safi-name": names[family]}, **add_paths} for family in link.families
            ],
        }

    def run(self, command: str) -> str:
        return output("gobgp", "--host", "127.0.0.1", "--port", self._api, *command.split())

    def show(self, command: str) -> Any:
        return json.loads(self.run(f"--json {command}"))

    def require_established(self) -> None:
        table = self.run("neighbor")
        if not all("Establ" in line for line in table.splitlines()[1:]):
            raise Failure(f"A BGP session is not up:\n{table}")


class Frr:
    """bgpd alone: without zebra it leaves the kernel's routes be, and needs no privileges."""

    def __init__(self, context: Context, me: Speaker, links: list[Link], station: int) -> None:
        self._directory = context.directory
        config = context.directory / "bgpd.conf"
        config.write_text("\n".join(self._configuration(me, links, station)) + "\n")
        (context.directory / "vtysh.conf").touch()
        Daemon(
            context,
            me.name,
            *("/usr/lib/frr/bgpd", "-M", "bmp", "--no_zebra", "--skip_runas", "--log", "stdout"),
            *("--config_file", config, "--pid_file", context.directory / "bgpd.pid"),
            *("--vty_socket", context.directory, "--vty_port", "0"),
            *("--listenon", me.address, "--bgp_port", str(me.port)),
        )
        wait_until(lambda: self.run("show bgp summary"), 10)

    @staticmethod
    def _configuration(me: Speaker, links: list[Link], station: int) -> list[str]:
        # GoBGP refuses a next hop on loopback.
        lines = [f"hostname {me.name}", "route-map out permit 1", f"set ip next-hop {me.router_id}", "exit"]
        lines += [f"router bgp {ASN}", f"bgp router-id {me.router_id}"]
        lines += ["no bgp network import-check"]
        for link in links:
            peer = link.other(me)
            neighbor = f"neighbor {peer.address}"
            lines += [f"{neighbor} remote-as {ASN}", f"{neighbor} port {peer.port}"]
            lines += [f"{neighbor} update-source {me.address}", f"{neighbor} timers connect 1"]
            if me is link.listener:
                lines += [f"{neighbor} passive"]
            lines += ["address-family ipv4 unicast", f"{neighbor} route-map out out", "exit-address-family"]
            for family in link.families:
                lines += [f"address-family {FRR_FAMILIES[family]}", f"{neighbor} activate"]
                lines += [f"{neighbor} soft-reconfiguration inbound", "exit-address-family"]
        lines += ["bmp targets bmplake"]
        for name in FRR_FAMILIES.values():
            lines += [f"bmp monitor {name} pre-policy", f"bmp monitor {name} post-policy"]
        return [*lines, f"bmp connect 127.0.0.1 port {station} min-retry 100 max-retry 1000", "exit"]

    def run(self, *commands: str) -> str:
        places = ["--vty_socket", str(self._directory), "--config_dir", str(self._directory)]
        return output("vtysh", *places, "--daemon", "bgpd", *(f"--command={line}" for line in commands))

    def show(self, command: str) -> Any:
        """An empty table may be printed as nothing at all."""
        return json.loads(self.run(f"show {command} json").strip() or "{}")
