"""Headless Chromium walks through the looking glass.

The expected values are those of the story in crates/demo, and of `leaf_capture`.
"""

import os
import re
import socket
from pathlib import Path
from struct import pack

from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from .browser import Browser
from .check import Context, Failure, wait_until
from .needs import ROOT
from .process import Daemon, free_port, output
from .untidy import wire

# 2025-03-01 06:00 UTC, so the capture starts at midnight.
END = 1_740_808_800
HOSTILE = "=1+1<img src=x>"
AT = "at=2025-03-01+05:00"


def topic(name: str) -> str:
    return f"[data-topic={name}]"


def leaf_capture() -> bytes:
    """A router with a peer on a named interface, a peer that is down, and a gauge that differs."""

    def message(kind: int, body: bytes) -> bytes:
        return pack("!BIB", 4, 6 + len(body), kind) + body

    spine, lost = (
        wire.Peer("fe80::2", 64520, "192.0.2.52", type=4),
        wire.Peer("192.0.2.53", 64521, "192.0.2.53"),
    )
    steady = wire.Peer("192.0.2.54", 64522, "192.0.2.54")
    # The interface's index follows the address, which ends at byte 32.
    named = spine.up()[6:32] + pack("!I", 7) + spine.up()[32:] + pack("!HH", 0, 9) + b"Ethernet7"
    counters = pack("!IHHQ", 1, 7, 8, 3)
    gauge = message(1, steady.down()[6:48] + pack("!HH", 1, len(counters)) + counters)
    dump = steady.announce("192.0.2.128/25", 0) + steady.end_of_rib()
    start = wire.INITIATION + message(3, named) + lost.up() + steady.up() + dump
    return wire.capture(
        50_100, [(END - 20_000, start), (END - 4400, lost.down()), (END - 4000, gauge), (END, gauge)]
    )


def serve(context: Context) -> int:
    capture, port = context.directory / "demo.pcap", free_port()
    output(context.bmplake.with_name("feedgen"), "capture", "--end", str(END), capture)
    bmplake: list[str | Path] = [context.bmplake, "--archive", context.directory / "archive"]
    settings = context.directory / "names.toml"
    names = (
        (ROOT / "tools/demo.toml")
        .read_text()
        .replace("[", '[{ address = "192.0.2.254", name = "leaf-1" },', 1)
    )
    settings.write_text(names if "BMPLAKE_SCREENSHOTS" in os.environ else names.replace("core-1", HOSTILE))
    leaf = context.directory / "leaf.pcap"
    leaf.write_bytes(leaf_capture())
    output(*bmplake, "--config", settings, "import", capture, leaf)
    Daemon(context, "serve", *bmplake, "serve", "--http", f"127.0.0.1:{port}")

    def listens() -> None:
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)):
                raise Failure("serve does not listen")

    wait_until(listens)
    return port


def overview(page: Browser) -> None:
    page.open(f"/?{AT}")
    page.shows(
        "the overview opens on what needs attention",
        "section:first-of-type",
        r"0\s+routers are silent\s+1\s+peer is down\s+1\s+peer flapped\s+1\s+count differs",
        r"down leaf-1 base 192.0.2.53 64521",
        r"flapped edge-1 base 192.0.2.2 64501 .*Line card swap",
        r"count leaf-1 .*1 route in in-pre here, 3 by the router's gauge",
    )
    page.shows("the routers follow", topic("routers"), r"pe-1 up base blue red")
    page.shows(
        "the chart marks the gap",
        ".gap title",
        r"No session from .*: 2025-03-01 02:00:00 to 2025-03-01 02:30:00",
    )
    page.shows("the chart marks the flap", "g:has(.flap) title", "1 peers down")
    if "BMPLAKE_SCREENSHOTS" not in os.environ:
        page.shows("a router's markup stays text", "main:not(:has(img))", re.escape(HOSTILE))
    page.picture("overview")
    page.type("#at", "Mar  1 2025 02:10:00")
    page.shows(
        "a router without a session is silent", topic("attention"), r"1\s+router is silent", "No BMP session"
    )


def keyboard(page: Browser) -> None:
    routers = topic("routers")
    page.open(f"/?{AT}")
    page.shows("the overview loads", routers, "edge-1")
    page.tab_to("#skip")
    page.press(Keys.ENTER)
    page.tab_to(".tile[name=flapped]")
    page.press(Keys.SPACE)
    page.shows("a tile narrows the problems", f"{topic('attention')} tbody", "flapped", lacks="leaf-1")
    page.tab_to("[name=sort-router]")
    for first in ("[^p]", "pe-1"):
        page.press(Keys.ENTER)
        page.shows("a heading sorts, and keeps the focus", f"{routers} tbody", f"^{first}")
    page.type(f"{routers} .filter", "/PE-")
    page.shows("a slash in a filter stays there", routers, "Nothing matches")
    page.type(f"{routers} .filter", "PE-")
    page.shows("a filter narrows the routers", routers, "pe-1", lacks="edge-1")
    page.driver.refresh()
    page.shows("the address keeps the filter", routers, "pe-1", lacks="edge-1")
    page.tab_to(f"{routers} tbody a")
    page.press(Keys.ENTER)
    page.shows("Enter opens a router", "h1", "Routers . pe-1")


def drafts(page: Browser) -> None:
    page.open(f"/?{AT}")
    page.shows("the overview counts the routers", ".heading", "4 routers")
    page.type("[name=router]", "pe-1")
    cards = [
        r"blue\s+Peers\s+1 of 1 up\s+Routes, in-pre\s+2",
        r"red\s+Peers\s+1 of 1 up\s+Routes, in-pre\s+1",
    ]
    page.shows("a router has its instances side by side", topic("instances"), *cards)
    page.shows("interface peers are told apart", topic("peers"), "fe80::1%1 64503", "fe80::1%2 64503")
    page.picture("router")
    page.click("Compare with red")
    page.shows(
        "two instances are compared",
        topic("diff"),
        "only in blue 198.51.100.0/25",
        "only in red 198.51.100.128/25",
    )
    page.picture("compare")
    page.driver.back()
    page.click("blue", topic("instances"))
    page.shows("an instance has its own peers", topic("peers"), "192.0.2.10 64502", lacks="fe80")
    page.click("192.0.2.10")
    page.shows("a peer leads back up", "h1", "Routers . pe-1 . blue . 192.0.2.10")
    page.click("Peers", "nav")
    page.shows("an interface peer has its name", topic("peers"), "Ethernet7 fe80::2%7")
    page.picture("peers")
    page.open(f"/history?prefix=203.0.113.192/26&{AT}")
    way = r"Rx peer 192.0.2.20\s+VRF A\s+VRF B\s+VRF C"
    page.shows("a Loc-RIB route has its way", topic("sources"), way, "in-pre from AS64504")
    page.picture("way")


def changes(page: Browser) -> None:
    page.open(f"/changes?router=edge-1&{AT}")
    page.shows("the last hour is compared at first", topic("diff"), "No route differs")
    page.type("[name=since]", "2025-03-01 02:40")
    page.shows(
        "two times are compared",
        topic("diff"),
        "changed 198.51.100.0/24 .*path 64501 64511 .*path 64501 64505 64511",
    )
    page.picture("changes")
    page.click("Churn", "nav")
    page.shows("the most restless prefixes are listed", topic("top"), r"/\d+ +\d+ \d+ \d+")
    page.picture("top")
    page.type("[name=by]", "origin")
    page.shows("and so are the origins", topic("top"), r"AS\d+")


def layouts(page: Browser) -> None:
    views = {
        "overview": "/?",
        "router": "/router?router=pe-1&",
        "search": "/search?q=203.0.113.193&",
        "changes": "/changes?since=2025-03-01+02:40&router=edge-1&",
    }
    for width, scheme, shade in ((390, "light", 244), (390, "dark", 18), (1360, "dark", 18)):
        page.dress(width, scheme)
        for name, path in views.items():
            page.open(path + AT)
            fits = "[...document.querySelectorAll('html, .body')].every(e => e.scrollWidth <= e.clientWidth)"
            shaded = f"getComputedStyle(document.body).backgroundColor.startsWith('rgb({shade},')"
            page.holds(
                f"{name} fits {width} pixels, {scheme}",
                f"!!document.querySelector('td') && {fits} && {shaded}",
            )
            page.picture(f"{name}-{width}-{scheme}")
    page.dress(1360, "light")


def search(page: Browser) -> None:
    routes = topic("routes")
    page.open(f"/?{AT}")
    page.driver.find_element(By.TAG_NAME, "body").send_keys("/")
    page.driver.switch_to.active_element.send_keys("198.51.100.77", Keys.ENTER)
    found = [
        "198.51.100.0/25 pe-1 blue",
        "198.51.100.0/24 edge-1 base 192.0.2.2 in-pre 192.0.2.2 64501 64505 64511",
    ]
    page.shows("an address finds each table's longest match, by keyboard", routes, *found, lacks=" red ")
    page.picture("search")
    page.type("#at", "2025-03-01 02:40")
    page.shows("an earlier time shows the earlier path", routes, "192.0.2.2 64501 64511", lacks="64505")
    page.driver.find_element(By.ID, "slider").send_keys(Keys.HOME)
    page.shows("the slider's start has no routes", routes, "No route matched")
    page.driver.back()
    page.shows("Back returns to that time", routes, "Routes at 2025-03-01 02:40:00")
    page.driver.refresh()
    page.shows("the address alone brings it back", routes, "192.0.2.2 64501 64511")
    page.click("Latest", "header")
    page.type("#q", "AS64507")
    page.shows("an AS finds its twin only", routes, "198.51.100.128/25 pe-1 red", lacks=" blue ")
    page.type("#q", "64496:1")
    page.shows(
        "a community is found after policy", routes, "192.0.2.1 in-post 192.0.2.1 200", lacks="edge-1.*in-pre"
    )
    page.shows("ended sessions are noted", ".notes", "Stale")
    page.type("#q", "64496:*")
    page.shows("so is a wildcard", "main", r"^64496:\*", "192.0.2.1 in-post")
    page.type("#q", "0200.5e10.0001")
    page.shows("a MAC address is understood", routes, "No route matched")
    page.type("#q", "AS64511")
    page.shows("an AS is found on every path", routes, "64500 64511")
    page.type("[name=as_path]", "_64505_64511$")
    page.shows("a pattern narrows the paths", routes, "64501 64505 64511", lacks="64500 64511")
    page.type("#q", "nonsense")
    page.shows("a bad search is explained", "[role=alert]", "expected an address, a prefix")

    page.open("/search?q=203.0.113.192/26&view=loc&at=2025-03-01+05:00")
    page.click("▸", "tbody tr:last-child")
    page.click("SQL")
    details = [
        r"Way\s+Rx peer 192.0.2.20\s+VRF A\s+VRF B\s+VRF C",
        r"Path status\s+best",
        r"FROM bmplake_rib\(",
    ]
    page.shows("a route has its Rx peer, VRF chain, status and SQL", routes, *details)
    page.picture("route")
    page.open("/search")
    page.click("Next")
    page.shows("results are paged", routes, "101.200")


def history(page: Browser) -> None:
    page.open("/search?q=198.51.100.0/24&at=2025-03-01+05:00")
    page.click("198.51.100.0/24")
    change = re.escape("as_path: [64501, 64511] → [64501, 64505, 64511]")
    page.shows("a history says what changed", topic("history"), change, r"peer-down edge-1 .*Line card swap")
    page.shows("its graph has every AS", ".node text", "AS64500", "AS64501", "AS64505", "AS64511")
    page.picture("history")


def peer(page: Browser) -> None:
    page.click("192.0.2.1")
    page.shows("a peer has its capabilities", topic("events"), r"up\s+sent: AS \d+.*four-byte-as")
    page.shows("a peer has its statistics", topic("stats"), "rejected-prefixes 0 1 65 65")
    policy = ["dropped in 203.0.113.128/25", r"changed in 198.51.100.0/24[\s\S]*local_pref: none → 200"]
    page.shows("a peer shows what policy did", topic("policy"), *policy)
    page.click("Light or dark", "header")
    page.picture("peer")


def run(context: Context) -> None:
    try:
        page = Browser(context, serve(context))
        for walk in (overview, keyboard, drafts, changes, layouts, search, history, peer):
            walk(page)
        # The one bad search is answered with 400.
        console = page.driver.execute("getLog", {"type": "browser"})["value"]
        errors = [entry["message"] for entry in console if "nonsense" not in entry["message"]]
    except WebDriverException as error:
        raise Failure(str(error)) from error
    if errors:
        context.fail("the console has errors:\n" + "\n".join(errors))
