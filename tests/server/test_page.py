"""The page at /, and /docs, in headless Chromium. RAYFAN_SCREENSHOTS is a folder for pictures."""

import csv
import io
import os
import shlex
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from wire_tables import encode, random_pairs

FLAGS = [
    *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
    *["--disable-background-networking", "--disable-component-update", "--no-proxy-server"],
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # no internet
]
MARKUP = "<img/src=x/onerror=document.title=1>"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    def __init__(self, browser, url, width=1200):
        self.browser = browser
        screen = {"width": width, "height": 1300, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get_log("browser")
        browser.get(url)

    def __getitem__(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def until(self, condition):
        return WebDriverWait(self.browser, 120, 0.05).until(lambda _: condition())

    def settled(self):
        self.until(lambda: self["body"].get_attribute("aria-busy") == "false")
        return self

    def enter(self, **values):
        for name, value in values.items():
            self[f"#{name}"].send_keys(Keys.CONTROL + "a", Keys.NULL, str(value), Keys.ENTER)
        self.settled()

    def arrivals(self):
        return [line.text.split() for line in self.all("#arrivals tr")]

    def photograph(self, name):
        if folder := os.environ.get("RAYFAN_SCREENSHOTS"):
            self.browser.save_screenshot(Path(folder, f"{name}.png"))


@pytest.fixture
def page(browser, server):
    return Page(browser, server.url).settled()


def test_arrivals_curves_rays_and_the_curl_command_match(page, http):
    page.photograph("desktop")
    Select(page["#model"]).select_by_visible_text("iasp91")
    page.enter(phase="P, PcP", depth=10, distance=35)
    assert [line[0] for line in page.arrivals()] == ["P", "PcP"]
    assert float(page.arrivals()[0][1]) == pytest.approx(412.43, abs=0.01)  # TauP's
    assert len(page.all("#curves .curve")) == len(page.all("#rays .ray")) == 2
    assert all(line.rect["width"] > 50 for line in page.all(".curve, .ray"))
    curl, url = shlex.split(page["#curl"].text)
    times = [f"{arrival['time_s']:.3f}" for arrival in http.get(url).json()["arrivals"]]
    assert (curl, times) == ("curl", [line[1] for line in page.arrivals()])
    assert page.browser.get_log("browser") == []


def test_every_ray_ends_at_the_station_even_the_long_way_round(page):
    page.enter(phase="PKIKKIKP,PP,S", distance=35)
    page.photograph("long-way")
    ends = {ray.get_attribute("d").rpartition("L")[2] for ray in page.all("#rays .ray")}
    assert "PKIKKIKP" in [line[0] for line in page.arrivals()]
    assert len(ends) == 1


def test_a_click_on_the_curves_chooses_the_distance(page):
    page["#curves"].click()
    page.settled()
    assert 70 < float(page["#distance"].get_attribute("value")) < 90


def test_users_text_stays_text(page):
    page.enter(phase=MARKUP)
    assert "<img" in page["#error"].text
    assert page.all("main img") == page.all("#arrivals tr") == []


@pytest.mark.parametrize(
    ("name", "content", "statuses"),
    [
        ("pairs", encode(random_pairs(2), "csv").decode(), None),
        ("times", "id;evdp;gcarc\n=1+1;10,5;40\n007;deep;40\n", ["ok", "invalid"]),
    ],
)
def test_a_dropped_csv_is_answered_as_a_download(page, downloads, name, content, statuses):
    page.browser.execute_script(
        """const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([arguments[1]], arguments[0]));
        document.getElementById("drop").dispatchEvent(
            new DragEvent("drop", {dataTransfer, bubbles: true}));""",
        f"{name}.csv",
        content,
    )
    page.until(page["#download"].is_displayed)
    page["#download"].click()
    answer = downloads / f"{name}-times.csv"
    page.until(lambda: answer.exists() and answer.stat().st_size)
    rows = list(csv.DictReader(io.StringIO(answer.read_text())))
    assert len(rows) == 2
    if statuses:
        assert [row["status"] for row in rows] == statuses
        assert [row["id"] for row in rows] == ["'=1+1", "007"]
        assert "invalid 1" in page["#file-status"].text
    else:
        assert {"event_lat", "ellipticity_s"} <= rows[0].keys()


def test_a_chosen_file_that_lacks_a_column_says_so(page, tmp_path):
    (path := tmp_path / "picks.csv").write_text(f"phase,event_lat,{MARKUP}\nP,1,2\n")
    page["#file"].send_keys(str(path))
    page.until(lambda: "no such column" in page["#file-status"].text)
    assert "<img" in page["#file-status"].text
    assert page.all("main img") == []


def test_nothing_overflows_a_phone(browser, server):
    page = Page(browser, server.url, width=360).settled()
    page.photograph("phone")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert page["table"].rect["width"] <= page[".scroll"].rect["width"] + 1


def test_the_page_asks_for_the_token(browser, lab):
    page = Page(browser, lab.url).settled()
    assert "token" in page["#error"].text
    page["#phase"].send_keys(Keys.CONTROL + "a", Keys.NULL, "P")
    page.enter(token=lab.token)
    assert [line[0] for line in page.arrivals()] == ["P"], page["#error"].text
    assert lab.token not in page["#curl"].text


def test_the_docs_load_with_no_internet(browser, server):
    page = Page(browser, f"{server.url}/docs")
    page.until(lambda: page.all('[data-path="/v1/pairs"]'))
    page.photograph("docs")
    assert browser.get_log("browser") == []
