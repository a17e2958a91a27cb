"""``hdtorch live`` in a process of its own, and Chromium in front of it."""

import shutil
import subprocess
from contextlib import contextmanager

from tests.support import HDTORCH, require_module, require_tools


@contextmanager
def live_command(*arguments):
    """Yields the process and the page's address."""
    words = [*HDTORCH, "live", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as live:
        try:
            address = live.stdout.readline().strip()
            assert address, live.stderr.read()
            yield live, address
        finally:
            live.kill()


@contextmanager
def chromium(downloads=None):
    """It can resolve no name, so nothing but 127.0.0.1 is in its reach."""
    require_tools("chromium", "chromedriver")
    require_module("selenium")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for argument in (
        "--headless",
        "--no-sandbox",  # CI runs as root.
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-features=MediaRouter",  # It would look for screens by multicast.
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1366,900",
    ):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    if downloads is not None:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield Page(driver)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        """What can be seen of it."""
        script = "const e = document.querySelector(arguments[0]);"
        return self.driver.execute_script(
            script + "return e?.checkVisibility() ? e.innerText : ''", selector
        )

    def press(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)

    def fill(self, selector, *keys):
        self.find(selector).clear()
        self.find(selector).send_keys(*keys)

    def wait(self, condition, seconds=90):
        from selenium.common import TimeoutException
        from selenium.webdriver.support.ui import WebDriverWait

        try:
            return WebDriverWait(self.driver, seconds, 0.05).until(lambda _: condition())
        except TimeoutException:
            raise AssertionError(f"the page stayed at:\n{self.text('body')}") from None

    def wait_for(self, selector, text):
        self.wait(lambda: text in self.text(selector))
        return self.text(selector)

    def errors(self):
        return [each["message"] for each in self.driver.get_log("browser")]
