"""Headless Chromium on the looking glass. BMPLAKE_SCREENSHOTS names a directory for pictures."""

import os
import re
import shutil
from pathlib import Path

from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from .check import Context, Failure, wait_until

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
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
        self.dress(1360, "light")

    def dress(self, width: int, scheme: str) -> None:
        """Sets the window's width and the system's colour scheme."""
        metrics = {"width": width, "height": 980, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def press(self, *keys: str) -> None:
        self.driver.switch_to.active_element.send_keys(*keys)

    def tab_to(self, selector: str) -> None:
        for _ in range(120):
            if self.driver.execute_script("return document.activeElement.matches(arguments[0])", selector):
                return
            ActionChains(self.driver).send_keys(Keys.TAB).perform()
        raise Failure(f"Tab does not reach {selector}")

    def holds(self, claim: str, expression: str) -> None:
        def probe() -> str:
            if not self.driver.execute_script(
                f"return !document.querySelector('[aria-busy=true]') && {expression}"
            ):
                raise Failure(f"not true: {expression}")
            return "true"

        self._context.expect(claim, probe, 20)

    def open(self, path: str) -> None:
        self.driver.get(self.origin + path)

    def click(self, text: str, within: str = "main") -> None:
        def attempt() -> None:
            try:
                scope = self.driver.find_element(By.CSS_SELECTOR, within)
                scope.find_element(By.XPATH, f".//*[self::a or self::button][. = '{text}']").click()
            except WebDriverException as error:
                raise Failure(f"cannot click {text}: {error.msg}") from error

        wait_until(attempt, 20)

    def type(self, field: str, text: str) -> None:
        self.driver.find_element(By.CSS_SELECTOR, field).send_keys(
            Keys.CONTROL + "a" + Keys.NULL, text, Keys.ENTER
        )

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

        self._context.expect(claim, probe, 20)

    def picture(self, name: str) -> None:
        if directory := os.environ.get("BMPLAKE_SCREENSHOTS"):
            self.driver.save_screenshot(Path(directory) / f"{name}.png")
