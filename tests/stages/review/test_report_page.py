"""The report's page, in a real browser."""

import io
import json
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys

import reelmend
from films import read_film, same_frames, write_film
from reelmend_stages.media.timecode import advance
from reelmend_stages.review.decisions import read_decisions
from reelmend_stages.review.ledger import Ledger, repair_id
from reelmend_stages.review.report.build import build_report
from rigs.browser import MISSING, Browser
from soiled import FRAMES, finding, save_decisions, soiled_frames, with_originals

pytestmark = pytest.mark.skipif(bool(MISSING), reason=MISSING)
MARKUP = "</script><img src=x onerror=alert(1)> 'a' \"b\" & {{ 7*7 }} $HOME <!--"
HAIR = np.s_[84:88, 60:100]


class Job(NamedTuple):
    """Five specks that are found, and a painted hair on every frame, in a film whose path and title hold markup."""

    folder: Path

    @property
    def film(self):
        return self.folder / f"{MARKUP.replace('/', '')}.mkv"

    @property
    def ledger(self):
        return Ledger(self.folder / "out.ledger")

    def restore(self, output, **options):
        paths = {"mask": self.folder / "hair.png", "ledger": output.with_suffix(".ledger")}
        with finding():
            reelmend.restore(self.film, output, workers=1, **paths, **options)
        return build_report(paths["ledger"], output.with_name("report")).page

    def rows(self, *ids):
        return [row for rows in self.ledger.batches() for row in rows if repair_id(row) in ids]

    def ids(self, condition):
        return {repair_id(row) for rows in self.ledger.batches() for row in rows if condition(row)}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    job = Job(tmp_path_factory.mktemp("page") / "<" / "script> it's $HOME")
    job.folder.mkdir(parents=True)
    frames, hair = soiled_frames(), np.zeros((96, 128), bool)
    hair[HAIR] = True
    for luma, u, v in frames:
        luma[HAIR], u[:], v[:] = 250, 128, 128
    Image.fromarray(hair).save(job.folder / "hair.png")
    write_film(job.film, frames, tags={"title": MARKUP})
    job.restore(job.folder / "out.mkv")
    return job


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("my downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    with Browser(downloads) as browser:
        yield browser


@pytest.fixture
def page(browser, job, downloads):
    """The job's report, with no marks. It must log no error, blocked request or missing file."""
    browser.open(job.folder / "report/index.html")
    yield browser
    browser.execute_script("localStorage.clear()")
    for file in downloads.iterdir():
        file.unlink()
    assert browser.complaints() == []


def listed(page):
    """The ids that the keyboard steps through."""
    ids = [page.press(Keys.HOME)]
    while (following := page.press(Keys.DOWN)) != ids[-1]:
        ids.append(following)
    return ids


def save(page, downloads):
    page.press("s")
    file = downloads / page.find("#saved").text.split()[-1].rstrip(".")
    page.until(file.exists)
    return file


def stage(page):
    """The enlarged views, without their labels and the page's background at their edge."""
    return np.asarray(Image.open(io.BytesIO(page.find("#panes").screenshot_as_png)).convert("RGB"))[30:-1, :-1]


def test_a_rejected_repair_is_left_as_scanned_and_all_others_stay(page, job, downloads, tmp_path):
    page.choose("kind", "dirt")
    page.choose("order", "In the film's order")
    wrong = page.press(Keys.DOWN, Keys.DOWN)
    assert wrong.startswith("f5x")
    page.find("#note").send_keys(MARKUP, Keys.ENTER)
    page.press("r", "a")
    page.refresh()
    assert page.find("#tally").text == "1 rejected, not saved"
    file = save(page, downloads)
    assert [(one.id, one.note) for one in read_decisions(file).rejected] == [(wrong, MARKUP)]
    assert MARKUP in page.find("#rejections").text

    restored = read_film(job.folder / "out.mkv")
    expected = with_originals(restored, read_film(job.film), job.ledger, job.rows(wrong))
    assert not same_frames(expected, restored)
    second_report = job.restore(tmp_path / "again.mkv", decisions=file)
    assert same_frames(read_film(tmp_path / "again.mkv"), expected)

    page.find("#downloads").send_keys(Keys.CONTROL, "a", Keys.NULL, str(downloads))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(page.find("#patch").text, shell=True, check=True, env=os.environ | {"PATH": path})
    assert same_frames(read_film(job.folder / "out-reviewed.mkv"), expected)

    page.execute_script("localStorage.clear()")  # the second round is on another computer
    also = page.open(second_report)
    page.press("r")
    assert {one.id for one in read_decisions(save(page, downloads)).rejected} == {wrong, also}


def test_each_filter_leaves_the_repairs_that_the_ledger_says(page, job):
    def count():
        return int(page.find("#count").text.split()[2].rstrip(","))

    ledger, found = job.ledger, job.ids(lambda row: not np.isnan(row["confidence"]))
    assert count() == len(ledger) == FRAMES + 5
    page.choose("kind", "dirt")
    assert set(listed(page)) == found
    page.choose("order", "Least sure first")
    sure = [float(job.rows(one)[0]["confidence"]) for one in listed(page)]
    assert sure == sorted(sure) and sure[0] < sure[-1]
    page.act("clearFilters")
    page.find("[name=area]").send_keys("120")
    assert count() == len(job.ids(lambda row: row["area"] >= 120)) == FRAMES
    page.act("clearFilters")
    page.find("[name=confidence]").send_keys("99")
    assert count() == len(job.ids(lambda row: row["confidence"] < 1)) > 0
    page.act("clearFilters")
    page.choose("method", ledger.methods[0])
    assert count() == len(job.ids(lambda row: row["method"] == 0))
    page.act("clearFilters")

    chart = page.find("#chart")
    frame = chart.size["width"] / FRAMES
    drag = ActionChains(page, duration=0).move_to_element_with_offset(chart, round(-1.5 * frame), 0).click_and_hold()
    drag.move_by_offset(round(2 * frame), 0).release().perform()
    assert set(listed(page)) == job.ids(lambda row: 4 <= row["frame"] < 7)
    page.choose("state", "Undecided")
    first = page.showing()
    assert page.press("a") != first and count() == 3
    page.choose("state", "Kept")
    assert listed(page) == [first]
    assert page.press("u") == "" and page.find("#nothing").is_displayed()


def test_the_views_show_the_speck_before_and_not_after(page):
    def speck(picture):
        return (picture.max(axis=2) < 25).sum()

    enlarged = (6 * 4) ** 2  # a speck at four times its size
    page.choose("kind", "dirt")
    page.press("m", "+")  # no marker, and no black beside the frame
    before, after = np.array_split(stage(page), 2, axis=1)
    assert speck(before[:, :-4]) > enlarged and speck(after[:, 4:]) == 0
    page.press("3")
    whole = speck(stage(page))
    page.press(" ")
    assert whole > enlarged and speck(stage(page)) == 0
    page.press("2")
    assert 0 < speck(stage(page)) < whole
    page.press("3", " ", Keys.RIGHT)
    assert page.find("#left-label").text.startswith("Before, frame") and speck(stage(page)) == 0
    page.press(Keys.LEFT, "4")
    assert (stage(page) == (255, 0, 200)).all(axis=2).sum() > 200


def test_a_lasting_repair_is_rejected_on_all_its_frames_at_once(page, job, downloads):
    page.choose("kind", "painted")
    ActionChains(page).key_down(Keys.SHIFT).send_keys("r").key_up(Keys.SHIFT).perform()
    painted = job.rows(*job.ids(lambda row: np.isnan(row["confidence"])))
    assert list(read_decisions(save(page, downloads)).rejected) == [job.ledger.rejection(row) for row in painted]


def test_a_saved_file_loads_and_any_other_is_refused(page, job, tmp_path):
    def load(name, data):
        (tmp_path / name).write_bytes(data)
        page.find("#file").send_keys(str(tmp_path / name))
        return page.until(lambda: name in (said := page.find("#loaded").text) and said)

    text = save_decisions(tmp_path / "saved.json", job.ledger, job.ledger.rows(2)).read_text()
    values = json.loads(text)
    page.act("decisions")
    assert "not a decisions file" in load("cut.json", text[:-9].encode())
    assert "another film" in load("size.json", text.replace('"frames": 12', '"frames": 13').encode())
    assert "another film" in load("scan.json", text.replace(values["rejected"][0]["checksum"], "0" * 32).encode())
    assert "incomplete" in load("part.json", json.dumps(values | {"rejected": [{"id": "f1x1y1"}]}).encode())
    assert page.find("#tally").text == "0 rejected"
    assert "3 rejections" in load("notepad.json", text.encode("utf-16"))
    page.find("#rejections button").click()
    assert page.find("#tally").text == "2 rejected, not saved"


def test_names_and_tags_stay_text_and_the_folder_can_be_moved(page, job, tmp_path):
    assert page.open(shutil.copytree(job.folder / "report", tmp_path / "moved #1") / "index.html")
    assert page.find("h1").text == job.film.name
    page.act("summary")
    assert {MARKUP, str(job.film)} <= {value.text for value in page.find_elements("css selector", "#summary-dialog dd")}
    assert page.find_elements("css selector", "img") == []


def test_the_summary_says_how_much_was_invented(page, job):
    page.act("summary")
    share = job.ledger.invented.max() / (96 * 128)
    assert f"Most on frame {job.ledger.invented.argmax()} ({100 * share:.2g}%)" in page.find("#invented").text


def test_a_report_without_pictures_opens(page, job, tmp_path):
    assert page.open(build_report(job.ledger.path, tmp_path, pictures=0).page) == ""
    page.press("r", "j", "z", "+", " ", "n", "u", Keys.LEFT)
    page.act("more")
    assert page.find("#more-command").text.endswith(f"--frames 0:{FRAMES}")


@pytest.mark.parametrize(("start", "rate"), [("23:58:59:20", Fraction(24)), ("00:59:58;02", Fraction(30000, 1001))])
def test_the_pages_timecodes_are_the_ledgers(page, start, rate):
    frames = [*range(55, 65), *range(1850, 1865), *range(18030, 18050), 2_000_000]
    script = "return arguments[0].map((frame) => timecode(frame, arguments[1], arguments[2]))"
    assert page.execute_script(script, frames, start, float(rate)) == [advance(start, frame, rate) for frame in frames]
