"""Headless Chromium walks through the looking glass. BMPLAKE_SCREENSHOTS names a directory for pictures.

The expected values are those of the story in crates/demo.
"""

import os
import re
import shutil
import socket
from pathlib import Path

from selenium.common.exceptions import WebDriverException
from selenium.webdriver import Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from .check import Context, Failure, wait_until
from .needs import ROOT
from .process import Daemon, free_port, output

# 2025-03-01 06:00 UTC, so the capture starts at midnight.
END = 1_740_808_800
HOSTILE = "=1+1<img src=x>"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1360,980"
)


class Browser:
    def __init__(self, context: Context, port: int) -> None:
        options = ChromeOptions()
        options.binary_location = shutil.which("chromium") or "chromium"
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        for flag in [*FLAGS.split(), f"--user-data-dir={context.directory / 'profile'}"]:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        self.driver = Chrome(options, ChromeService(shutil.which("chromedriver") or "chromedriver"))
        context.cleanup.callback(self.driver.quit)
        self.origin = f"http://127.0.0.1:{port}"
        self._context = context

    def open(self, path: str) -> None:
        self.driver.get(self.origin + path)

    def click(self, text: str, within: str = "main") -> None:
        def attempt() -> None:
            try:
                scope = self.driver.find_element(By.CSS_SELECTOR, within)
                scope.find_element(By.XPATH, f".//*[self::a or self::button][. = '{text}']").click()
            except WebDriverException as error:
                raise Failure(f"cannot click {text}: {error.msg}") from error

        wait_until(attempt, 60)

    def type(self, field: str, text: str) -> None:
        self.driver.find_element(By.ID, field).send_keys(Keys.CONTROL + "a" + Keys.NULL, text, Keys.ENTER)

    def shows(self, claim: str, selector: str, *patterns: str, lacks: str | None = None) -> None:
        """Waits until nothing is loading and the text under `selector` has each pattern."""
        script = """const busy = document.querySelector('[aria-busy=true]');
            return busy ? null : [...document.querySelectorAll(arguments[0])]
                .map(element => element.innerText ?? element.textContent).join('\\n')"""

        def probe() -> str:
            found = self.driver.execute_script(script, selector)
            if found is None:
                raise Failure("the page is still loading")
            text = re.sub(r"[ \t]+", " ", found)
            missing = [pattern for pattern in patterns if not re.search(pattern, text)]
            if missing or (lacks and re.search(lacks, text)):
                raise Failure(f"wanted {missing} and not {lacks!r} in:\n{text[:3000]}")
            return f"values checked: {len(patterns)}"

        self._context.expect(claim, probe, 45)

    def picture(self, name: str) -> None:
        if directory := os.environ.get("BMPLAKE_SCREENSHOTS"):
            self.driver.save_screenshot(Path(directory) / f"{name}.png")


def topic(name: str) -> str:
    return f"[data-topic={name}]"


def serve(context: Context) -> int:
    capture, port = context.directory / "demo.pcap", free_port()
    output(context.bmplake.with_name("feedgen"), "capture", "--end", str(END), capture)
    bmplake: list[str | Path] = [context.bmplake, "--archive", context.directory / "archive"]
    settings = context.directory / "names.toml"
    settings.write_text((ROOT / "tools/demo.toml").read_text().replace("core-1", HOSTILE))
    is_for_show = "BMPLAKE_SCREENSHOTS" in os.environ
    output(*bmplake, "--config", ROOT / "tools/demo.toml" if is_for_show else settings, "import", capture)
    Daemon(context, "serve", *bmplake, "serve", "--http", f"127.0.0.1:{port}")

    def listens() -> None:
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)):
                raise Failure("serve does not listen")

    wait_until(listens)
    return port


def overview(page: Browser) -> None:
    page.open("/?at=2025-03-01+05:00")
    page.shows(
        "the overview has twin instances, interface peers and a flap",
        topic("peers"),
        r"blue 192.0.2.10 64502 up \S+ \S+ 0 in-pre 2 2 yes",
        r"red 192.0.2.10 64502 up \S+ \S+ 0 in-pre 1 1 yes",
        r"fe80::1%1 64503 up",
        r"fe80::1%2 64503 up",
        r"192.0.2.2 64501 up \S+ \S+ 1 in-pre 1 yes .*Line card swap",
    )
    page.shows(
        "the chart marks the gap",
        ".gap title",
        r"No session from .*: 2025-03-01 01:5\S+ to 2025-03-01 02:30:00",
    )
    page.shows("the chart marks the flap", "g:has(.flap) title", "1 peers down")
    if "BMPLAKE_SCREENSHOTS" not in os.environ:
        page.shows("a router's markup stays text", "main:not(:has(img))", re.escape(HOSTILE))
    page.picture("overview")


def search(page: Browser) -> None:
    routes = topic("routes")
    page.driver.find_element(By.TAG_NAME, "body").send_keys("/")
    page.driver.switch_to.active_element.send_keys("198.51.100.77", Keys.ENTER)
    found = [
        "198.51.100.0/25 pe-1 blue",
        "198.51.100.0/24 edge-1 base 192.0.2.2 in-pre 192.0.2.2 64501 64505 64511",
    ]
    page.shows("an address finds each table's longest match, by keyboard", routes, *found, lacks=" red ")
    page.picture("search")
    page.type("at", "2025-03-01 02:40")
    page.shows("an earlier time shows the earlier path", routes, "192.0.2.2 64501 64511", lacks="64505")
    page.driver.find_element(By.ID, "slider").send_keys(Keys.HOME)
    page.shows("the slider's start has no routes", routes, "No route matched")
    page.driver.back()
    page.shows("Back returns to that time", routes, "Routes at 2025-03-01 02:40:00")
    page.driver.refresh()
    page.shows("the address alone brings it back", routes, "192.0.2.2 64501 64511")
    page.click("Latest", "header")
    page.type("q", "AS64507")
    page.shows("an AS finds its twin only", routes, "198.51.100.128/25 pe-1 red", lacks=" blue ")
    page.type("q", "64496:1")
    page.shows(
        "a community is found after policy", routes, "192.0.2.1 in-post 192.0.2.1 200", lacks="edge-1.*in-pre"
    )
    page.type("q", "nonsense")
    page.shows("a bad search is explained", "[role=alert]", "expected a prefix, an address")

    page.open("/search?q=203.0.113.192/26&view=loc&at=2025-03-01+05:00")
    page.click("▸", "tbody tr:last-child")
    page.click("SQL")
    details = [
        r"VRF chain\s+A → B → C",
        r"Rx peer\s+192.0.2.20",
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
        for walk in (overview, search, history, peer):
            walk(page)
        # The one bad search is answered with 400.
        console = page.driver.execute("getLog", {"type": "browser"})["value"]
        errors = [entry["message"] for entry in console if "nonsense" not in entry["message"]]
    except WebDriverException as error:
        raise Failure(str(error)) from error
    if errors:
        context.fail("the console has errors:\n" + "\n".join(errors))
