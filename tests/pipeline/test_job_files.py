from pathlib import Path

import pytest

import reelmend
from reelmend import InputError

OUT = "out: {use: listing, picture: film, path: out.txt}"


def mistakes(job, **options):
    with pytest.raises(InputError) as caught:
        reelmend.check(job, **options)
    return str(caught.value)


def test_all_mistakes_are_reported_together_with_their_lines(toy_job):
    job = toy_job(
        "a: {use: summ, picture: film}",
        "b: {use: sum, picture: film, radios: 2}",
        "c: {use: sum, picture: b.mask}",
        "d: {use: sum, picture: flim}",
        "e: {use: sum, picture: f}",
        "f: {use: sum, picture: e}",
        "g: {use: sum, radius: -1, picture: film}",
        "h: {use: sum}",
        "b: {use: sum, picture: film}",
        "i: {use: broken}",
        "j: {use: sum, picture: b.masc}",
        "k: {use: sum, picture: [film, film]}",
        OUT,
    )
    Path("film.txt").unlink()  # no file is opened before the job is sound
    expected = [
        "no stage called 'summ'. Did you mean 'sum'?",
        "no parameter or input 'radios'. Did you mean 'radius'?",
        "takes a Picture, but 'b.mask' gives a Mask. Did you mean 'b.picture'?",
        "'flim', which is not in the job. Did you mean 'film'?",
        "a cycle: e -> f -> e",
        None,
        "g.radius cannot be -1: it should be greater than or equal to 0",
        "'h' needs the input 'picture'",
        "'b' is also on line 5",
        "'broken' cannot be loaded",
        "no output 'masc'. Did you mean 'mask'?",
        "takes one input, not a list",
    ]
    reported = mistakes(job).splitlines()[1:]
    wanted = [(line, text) for line, text in enumerate(expected, start=4) if text]
    for message, (line, text) in zip(reported, wanted, strict=True):
        assert f"line {line}: " in message
        assert text in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "needs the line `version: 1`"),
        (b"version: 2\nfuture: yes", "line 1: this job is version 2"),
        (b"version: 1\nstage: {}", "Did you mean 'stages'?"),
        (b"version: 1\nstages:\n\tfilm: {}", "line 3: this is not valid YAML"),
        (b"version: 1\nstages: {film: {use: numbers, path: a}}", "no stage writes anything"),
        (b"version: 1\nstages: &a [*a]", "alias that contains itself"),
        (b"\x1a\x45\xdf\xa3\x00\x01", "not a text file"),
        (b"!!python/object/apply:os.mkdir [made]", "needs `stages:`"),
    ],
)
def test_a_file_that_is_no_job_is_refused(folder, text, message):
    Path("job.yaml").write_bytes(text)
    assert message in mistakes("job.yaml")
    assert [path.name for path in folder.iterdir()] == ["job.yaml"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_range_is_not_read_as_base_sixty(toy_job, encoding):
    job = toy_job(OUT, frames=30)
    job.write_text("frames: 10:20\n" + job.read_text(), encoding=encoding, newline="\r\n")
    assert reelmend.check(job).frames == range(10, 20)


def test_paths_start_from_the_job_file_but_typed_ones_from_the_current_folder(toy_job, folder, monkeypatch):
    job = toy_job(OUT, "copy: {use: listing, picture: film, path: copy.txt}")
    (folder / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    outline = reelmend.check(job, settings={"copy.path": "typed.txt"})
    assert outline.outputs == [folder / "out.txt", folder / "elsewhere/typed.txt"]


def test_a_path_may_look_like_a_number(toy_job, folder):
    assert reelmend.check(toy_job("out: {use: listing, picture: film, path: 1944}")).outputs == [folder / "1944"]


def test_a_wrong_setting_is_blamed_on_the_option(toy_job):
    message = mistakes(toy_job(OUT), settings={"flim.width": "3", "film.width": "wide"}, frames="9:3")
    assert "--set flim.width=3: the job has no stage called 'flim'. Did you mean 'film'?" in message
    assert "--set film.width=wide: film.width cannot be 'wide'" in message
    assert "--frames 9:3: the range 9:3 holds no frames" in message


@pytest.mark.parametrize(
    ("setting", "hint"),
    [
        ("width", "Did you mean film.width?"),
        ("out", "Did you mean out.enabled?"),
        ("numbers.width", "Give its name in the job: film."),
    ],
)
def test_a_setting_that_is_nearly_right_is_told_how_to_be_written(toy_job, setting, hint):
    assert mistakes(toy_job(OUT), settings={setting: "3"}).endswith(hint)


def test_init_never_replaces_a_film_that_is_named_in_place_of_the_job(folder):
    Path("reel1.mov").write_text("the only copy")
    with pytest.raises(InputError, match="give the film as -i"):
        reelmend.init("reel1.mov", "in.mkv", "out.mkv", overwrite=True)
    assert Path("reel1.mov").read_text() == "the only copy"


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("path: film.txt, width: 6", "'film' is 4x2 and 'other' is 6x2"),
        ("path: short.txt", "'film' has 20 frames and 'other' has 3"),
    ],
)
def test_inputs_that_disagree_are_named_with_both_numbers(toy_job, other, message):
    Path("short.txt").write_text("1 2 3")
    job = toy_job(
        f"other: {{use: numbers, {other}}}",
        "both: {use: sum, picture: film, others: [other]}",
        "out: {use: listing, picture: both, path: out.txt}",
    )
    assert message in mistakes(job)


def test_overlaps_add_up_along_the_graph_and_chunks_follow_the_block(toy_job):
    job = toy_job(
        "a: {use: sum, picture: film, radius: 2}",
        "b: {use: sum, picture: a, others: [film], radius: 3}",
        "c: {use: reverse, picture: b}",
        "out: {use: listing, picture: c, path: out.txt}",
        frames=200,
    )
    outline = reelmend.check(job)
    assert (outline.chunk_frames, outline.chunks, outline.overlap) == (50, 4, (5, 5))


def test_a_preset_says_which_path_it_lacks_or_cannot_use(folder):
    with pytest.raises(InputError, match="'fill' needs --mask"):
        reelmend.restore("in.mkv", "out.mkv", preset="fill")
    with pytest.raises(InputError, match="'dirt' has no use for --mask"):
        reelmend.restore("in.mkv", "out.mkv", preset="dirt", mask="mask.png")
    with pytest.raises(InputError, match="Did you mean 'archive'"):
        reelmend.restore("in.mkv", "out.mkv", preset="archiv")


def test_names_and_keys_may_be_in_any_letter_case(toy_job):
    job = toy_job("a: {use: sum, picture: film, radius: 2}", "out: {use: listing, picture: a.picture, path: out.txt}")
    clean = reelmend.check(job)
    toy_job("a: {Use: SUM, Picture: Film, Radius: 2}", "out: {use: Listing, picture: A.Picture, PATH: out.txt}")
    job.write_text(job.read_text().replace("version", "Version").replace("stages", "STAGES"))
    assert reelmend.check(job) == clean
    assert reelmend.check(job, settings={"A.radius": "3"}, chunk_frames=5).overlap == (3, 3)
    assert "line 4: 'Path' and 'path' are the same key" in mistakes(toy_job(OUT.replace("}", ", Path: b.txt}")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 1\r\n# café".encode("cp1252"), "line 2: this is not UTF-8"),
        (b"```yaml\nversion: 1", "Remove the ```"),
        (b"version: 1\nstages:\n\tfilm: {}", "It holds a tab"),
        (b"version: 1\nframes: 10:", "put quotes round"),
        (b'version: 1\nstages: {film: {use: numbers, path: "a\\0"}}', "cannot hold the character NUL"),
        (b"version: 1\n\x1a", "line 2: it holds the control character"),
        ("version: 1\nstages:\n\xa0\xa0film: {}".encode(), "line 3: it holds a no-break space"),
    ],
)
def test_what_an_editor_did_to_a_file_is_named(folder, text, message):
    Path("job.yaml").write_bytes(text)
    assert message in mistakes("job.yaml")


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\n"), ("utf-16-le", "\r\n"), ("utf-16-be", "\r"), ("utf-32-le", "\n"), ("utf-32-be", "\n")],
)
def test_a_file_with_a_byte_order_mark_is_the_same_job(toy_job, encoding, newline):
    job = toy_job("out: {use: listing, picture: film, path: été 映画.txt}")
    clean, mark = reelmend.check(job), "" if encoding == "utf-8-sig" else "\ufeff"
    job.write_text(mark + job.read_text(), encoding=encoding, newline=newline)
    assert reelmend.check(job) == clean


@pytest.mark.parametrize(("page", "name"), [("cp1252", "été"), ("cp1251", "фильм"), ("shift_jis", "映画")])
def test_a_path_in_a_legacy_code_page_is_refused_at_its_line_and_never_guessed(toy_job, page, name):
    job = toy_job(f"out: {{use: listing, picture: film, path: {name}.txt}}")
    job.write_text(job.read_text(), encoding=page)
    assert "line 4: this is not UTF-8, and may be in an older code page" in mistakes(job)


def test_a_tilde_is_the_home_folder(toy_job, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    assert reelmend.check(toy_job(OUT.replace("out.txt", "~/out.txt"))).outputs == [folder / "home/out.txt"]


def test_an_alias_stands_for_its_value(toy_job):
    stages = "a: {use: sum, picture: film, radius: &r 2}", "b: {use: sum, picture: a, radius: *r}"
    assert reelmend.check(toy_job(*stages, OUT.replace("film", "b")), chunk_frames=5).overlap == (4, 4)


PAST_A_LIMIT = {
    "over 1 MiB": "#" * (2**20 + 1),
    "1 to 100 named stages": "version: 1\nstages:\n" + "".join(f" s{n}: {{use: sum}}\n" for n in range(101)),
    "line 5: with its aliases": "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 20}]\n" for n in range(9)),
    "line 2: with its aliases": f"a: &a {'x' * 10_000}\nb: [{'*a, ' * 200}]",
    "line 1: values are nested over 32": "[" * 500_000,
    "line 2: values are nested over 32": f"a: &a {'[' * 20}{']' * 20}\nb: {'[' * 20}*a{']' * 20}",
}


@pytest.mark.parametrize("message", PAST_A_LIMIT)
def test_a_job_past_a_limit_is_refused_with_the_limit(folder, message):
    Path("job.yaml").write_text(PAST_A_LIMIT[message])
    assert message in mistakes("job.yaml")
