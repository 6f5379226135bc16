from fractions import Fraction

import pytest

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import InputError
from reelmend_stages.media.timecode import advance
from reelmend_stages.review.timecodes import frame_at, parse_frames

NTSC = Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("start", "rate"),
    [("23:58:59:20", Fraction(24)), ("23:59:58;02", NTSC), ("01:00:00:00", NTSC), ("10:00:00;00", 2 * NTSC)],
)
def test_each_timecode_gives_its_frame_across_midnight_and_dropped_numbers(start, rate):
    for frame in [0, 57, 58, 1443, 1444, 1857, 1858, 1859, 18040, 200_000]:
        assert frame_at(advance(start, frame, rate).replace(";", ":"), start, rate, 200_001) == frame


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("01:00:01:00-01:00:02:00", "30:60"),
        (" 01:00:01;00 - ", "30:"),
        ("-01:00:04:00", "0:120"),
        ("01:00:00:05", "5:6"),
        ("01:00:02:00-01:00:01:00", "must be later"),
        ("00:59:59:00-", "runs from 01:00:00;00 to 01:00:03;29"),
        ("01:00:00:30", "no timecode 01:00:00:30"),
        ("01:01:00;00", "no timecode"),
        ("01:00:01:00:01:00:02:00", "Write it as"),
    ],
)
def test_a_range_of_timecodes_is_read_or_refused(text, expected):
    try:
        assert str(parse_frames(text, "01:00:00;00", NTSC, 120)) == expected
    except InputError as error:
        assert expected in str(error) and not expected[0].isdigit()


def test_jobs_and_the_ledgers_commands_take_the_films_own_timecode(tmp_path):
    frames = make_frames(8)
    film = write_film(tmp_path / "in.mkv", frames, tags={"timecode": "10:00:00:22"})
    (tmp_path / "job.yaml").write_text(
        """version: 1
frames: 10:00:01:00-10:00:01:04
stages:
  film:   {use: decode, path: in.mkv}
  master: {use: encode, picture: film, path: out.mkv}
  ledger: {use: ledger, original: film, picture: film, path: out.ledger}
"""
    )
    reelmend.run(tmp_path / "job.yaml")
    assert same_frames(read_film(tmp_path / "out.mkv"), frames[2:6])
    reelmend.revert(tmp_path / "out.mkv", tmp_path / "one.mkv", ledger=tmp_path / "out.ledger", frames="10:00:01:01")
    assert same_frames(read_film(tmp_path / "one.mkv"), frames[3:4])
    assert reelmend.report(tmp_path / "out.ledger", tmp_path / "report", frames="10:00:01:01-").is_file()
    with pytest.raises(InputError, match="00:00:00:01 is outside the film"):
        reelmend.restore(film, tmp_path / "part.mkv", frames="00:00:00:01-")
