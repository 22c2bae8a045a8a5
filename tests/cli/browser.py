"""Shared by the tests of the web page: headless Chromium, and a page in it."""

import contextlib
import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from served import eventually


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "disable-gpu", "disable-background-networking", "no-proxy-server",
                 "disable-component-update", "disable-dev-shm-usage", "window-size=1400,1100",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return eventually(lambda: self.browser.find_elements(By.CSS_SELECTOR, selector), 0.2)[0]

    # The lists are redrawn as jobs change, so these find and use an element in one step.
    def text(self, selector):
        """Of an element, or the value of a field."""
        script = """const found = document.querySelector(arguments[0]);
                    return found?.matches('input, select, textarea')
                        ? found.value : found?.innerText ?? '';"""
        return self.browser.execute_script(script, selector)

    def wait_for(self, selector, text):
        eventually(lambda: text in self.text(selector), 0.2)

    def button(self, selector, label, click=False):
        script = """const found = [...document.querySelectorAll(arguments[0] + ' button')]
                        .find((button) => button.textContent === arguments[1] && !button.disabled);
                    if (arguments[2]) found?.click();
                    return found && (arguments[2] || found);"""
        return eventually(lambda: self.browser.execute_script(script, selector, label, click), 0.2)

    def press(self, selector, label):
        self.button(selector, label, click=True)

    def type(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(str(text))


@contextlib.contextmanager
def opened(browser, daemon):
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(daemon.link)
    page = Page(browser)
    page.wait_for("#connection", "connected")
    yield page
    # Loading anything from elsewhere would break the page's policy, and be logged here.
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []
    browser.get("about:blank")
