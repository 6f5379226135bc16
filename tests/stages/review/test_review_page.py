"""The review's page, in a real browser."""

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

import reelmend
from films import read_film, same_frames
from reelmend_stages.review.decisions import read_decisions
from reelmend_stages.review.edits.regions import covered
from reelmend_stages.review.ledger import Ledger
from reviewing import MISSED, SUSPECT, Job, changed_pixels
from rigs.browser import MISSING, ReviewPage, private_network
from rigs.server import Server
from soiled import FRAMES, finding, soiled_frames, write_soiled

pytestmark = pytest.mark.skipif(bool(MISSING), reason=MISSING)
MARKUP = "<img src=x onerror=alert(1)> 'a' \"b\" & {{ 7*7 }} <!--"
BLOTCH, DOUBTED, REPAIRED = (75, 40), (23, 73), (43, 28)
"""The middles of the two missed specks, and of the one on frame 5."""
WHOLE = {"left": 0, "top": 0, "width": 128, "height": 96}  # as the box of a sprawling streak may be


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """It is shown turned a quarter, so that any mistake between the screen and the stored pixels tells."""
    folder = tmp_path_factory.mktemp("review") / "<" / "script>"
    folder.mkdir(parents=True)
    with finding():
        return Job(write_soiled(folder / f"{MARKUP}.mkv", rotation=90), folder / "out.mkv", {}).run()


@pytest.fixture(scope="module")
def browser(job, tmp_path_factory):
    with (
        Server(job.ledger, within=private_network()) as server,
        ReviewPage(tmp_path_factory.mktemp("downloads"), beside=server.process.pid) as browser,
    ):
        browser.address = server.address
        yield browser
    assert server.complaints == ""


@pytest.fixture
def page(browser):
    """Each test's edits are undone after it. The page must log no error or blocked request."""
    browser.get(browser.address)
    browser.showing()
    yield browser
    browser.refresh()
    browser.showing()
    while browser.find("#undo").is_enabled():
        browser.press("u")
    browser.press(Keys.HOME)
    assert browser.complaints() == []


def is_dark(page, point):
    return np.mean(page.colour_at(*point)) < 40


def test_a_missed_blotch_is_boxed_and_a_repair_rejected_and_just_those_pixels_change(page, job):
    page.find("#play").click()
    page.until(lambda: page.execute_script("return player.shown.frame") >= 3)
    page.act("play")
    assert page.go_to("00:00:00:09") == MISSED and is_dark(page, BLOTCH)
    page.drag((70.5, 34.5), (81.5, 45.5))
    assert not is_dark(page, BLOTCH) and page.find("#saved").text == "Saved"
    page.press("f")
    assert is_dark(page, BLOTCH)

    assert page.press("f", "o", *[Keys.LEFT] * 4) == 5 and not is_dark(page, REPAIRED)
    page.drag(REPAIRED)
    assert is_dark(page, REPAIRED)

    page.act("apply")
    page.until(lambda: page.find("#apply-state").text.startswith("The decisions"))
    assert "frames made again: 2" in page.find("#apply-said").text
    final, expected = job.master.with_stem("out-reviewed"), np.zeros((FRAMES, 96, 128), bool)
    [repair] = [one for one in Ledger(job.ledger).repairs(5) if one.id == job.rejecting(5)["id"]]
    expected[5][repair.box.slices], expected[MISSED, 34:46, 70:82] = repair.mask, True
    expected[5] &= changed_pixels(job.source, job.master)[5]  # a repair is whole chroma samples
    changed = changed_pixels(job.master, final)
    assert np.array_equal(changed[5], expected[5]) and not changed[~expected].any()
    # A fill may hit the very value that a clean pixel in the box had.
    assert changed[MISSED, 37:43, 72:78].all() and changed[MISSED].sum() > 0.95 * expected[MISSED].sum()
    assert not (changed_pixels(job.source, final)[5] & expected[5]).any()
    reelmend.revert(final, final.with_stem("back"), ledger=final.with_suffix(".ledger"), workers=1)
    assert same_frames(read_film(final.with_stem("back")), soiled_frames())

    page.press(Keys.ESCAPE)
    page.act("apply")
    page.until(page.find("#replace").is_displayed)


def test_a_click_mends_a_suspect_and_it_is_still_mended_after_a_reload(page, job):
    page.find(f"[data-id={SUSPECT}] button").click()
    assert page.showing() == MISSED and not is_dark(page, DOUBTED)
    page.refresh()
    assert page.showing() == MISSED and not is_dark(page, DOUBTED)
    assert page.find(f"[data-id={SUSPECT}] b").text == "mended"
    page.act("edits")
    page.find("#list button").click()
    page.showing()
    assert is_dark(page, DOUBTED) and not read_decisions(job.decisions).mended


def test_a_stroke_is_painted_and_followed_through_frames_and_another_protects_a_shot(page, job):
    page.go_to(2)
    page.press("p")
    page.drag((100, 10), (100, 30), (120, 30))
    page.press("t", Keys.RIGHT, Keys.RIGHT)
    page.drag((110, 20), (100, 60))
    [region] = read_decisions(job.decisions).mended
    for frame, (right, down) in {2: (0, 0), 3: (-5, 20), 4: (-10, 40)}.items():
        pixels = covered([region], frame, (96, 128))
        assert pixels[20 + down, 100 + right] and pixels[30 + down, 110 + right] and not pixels[20 + down, 110 + right]

    page.press(Keys.ESCAPE, "c", "b")
    for name, value in [("purpose", "protected"), ("scope", "shot")]:
        page.find(f"#{name} [value={value}]").click()
    page.drag((30, 15), (60, 45))
    page.find("#detectors [name=dirt]").send_keys("0.5", Keys.ENTER)
    assert page.press(Keys.RIGHT) == 5 and is_dark(page, REPAIRED)
    saved = read_decisions(job.decisions)
    assert (saved.cuts, saved.protected[0].frames) == ([4], range(4, FRAMES))
    assert [(span.start, span.stop, span.value) for span in saved.sensitivities] == [(4, FRAMES, 0.5)]


def test_scrubbing_the_wipe_and_zoom_show_the_right_pixels(page, job):
    chart = page.find("#chart")
    frame = chart.size["width"] / FRAMES
    drag = ActionChains(page, duration=0).move_to_element_with_offset(chart, round(3.5 * frame), 0).click_and_hold()
    drag.move_by_offset(round(-4 * frame), 0).release().perform()
    assert page.showing() == 5

    page.press("3")
    wiper, speck = page.find("#wiper"), page.place_of(*REPAIRED)[0]
    for beyond, shows_before in [(40, True), (-40, False)]:
        ActionChains(page, duration=0).drag_and_drop_by_offset(wiper, speck + beyond - wiper.location["x"], 0).perform()
        assert is_dark(page, REPAIRED) == shows_before

    page.press("1", "+")
    edge = [np.mean(page.colour_at(x, 28.5)) for x in (39.7, 40.3)]  # the speck starts at column 40
    assert edge[1] < 40 < edge[0]
    page.press("z", "z")
    assert page.find("#zoom").text == "100%"


def test_a_click_on_clean_picture_in_a_repairs_box_rejects_nothing(page, job):
    page.press("o", *[Keys.RIGHT] * 5)
    page.execute_script("for (const one of player.shown.facts.repairs) Object.assign(one, arguments[0])", WHOLE)
    page.drag((100, 80))
    assert not page.find("#undo").is_enabled()
    page.drag(REPAIRED)
    assert [one.id for one in read_decisions(job.decisions).rejected] == [job.rejecting(5)["id"]]


def test_names_stay_text(page, job):
    assert page.find("h1").text == job.source.name and page.find("#saved").get_attribute("title") == str(job.decisions)
    assert page.find_elements("css selector", "img") == []
