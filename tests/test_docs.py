"""The manual: its tutorials run, its links lead somewhere, and its API page is today's."""

import importlib
import re
import runpy
import shutil

import pytest

from tests.support import ROOT, runs
from tests.support.ability_hand import ability_hand
from tests.support.isolated import run_isolated
from tests.support.wheelhouse import hollow_wheelhouse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ROOT / "docs/tutorials"


def follow(page, folder):
    done = run_isolated("tests.support.tutorial", page, folder)
    assert done.returncode == 0, done.stdout + done.stderr


def test_from_public_data_to_a_report(data, tmp_path):
    for path in runs(42, 6, 10, 14):  # in place of the download
        shutil.copy(path, tmp_path)
    follow(TUTORIALS / "model.md", tmp_path)
    assert "Ready to drive" in (tmp_path / "report.html").read_text()


def test_connecting_a_device(needs, tmp_path):
    needs("mosquitto_sub")
    follow(TUTORIALS / "device.md", tmp_path)


def test_closing_a_hand(tmp_path):
    with ability_hand(tmp_path) as hand:
        text = (TUTORIALS / "hand.md").read_text().replace("/dev/ttyUSB0", hand.port)
        (tmp_path / "hand.md").write_text(text)
        follow(tmp_path / "hand.md", tmp_path)
    assert max(target[0] for target in hand.targets) > 40


def test_preparing_a_card(tmp_path):
    """With a folder for the card, and no download. test_wearers_path.py has the later steps."""
    for name, content in (
        ("boot/cmdline.txt", "root=PARTUUID=1-02\n"),
        ("secret", "a password"),
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    hollow_wheelhouse(tmp_path / "wheels")
    offline = "boot --wheelhouse wheels --wifi-password-file secret"
    text = (TUTORIALS / "card.md").read_text().replace("/media/me/bootfs", offline)
    (tmp_path / "card.md").write_text(text)
    follow(tmp_path / "card.md", tmp_path)
    assert (tmp_path / "betz-chair/esp32_wheelchair/betz_settings.h").is_file()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_api_page_is_written_from_todays_docstrings():
    writer = runpy.run_path(str(ROOT / "docs/write_api.py"))
    assert writer["PAGE"].read_text() == writer["page"](), "Run: make docs"


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/[!_]*.py")), ids=lambda p: p.stem)
def test_each_benchmark_that_the_figures_come_from_still_imports(path):
    assert importlib.import_module(f"benchmarks.{path.stem}").__doc__
