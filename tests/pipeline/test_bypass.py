from itertools import combinations
from pathlib import Path

import pytest
import yaml

import reelmend
from reelmend.graph.document import Document
from reelmend.graph.presets import fill_preset
from reelmend.graph.registry import PRESETS
from reelmend.graph.validate import build_job


def preset_text(name, *blanks):
    return fill_preset(name, {blank: Path(blank) for blank in ("input", "output", *blanks)})


def wiring(text, **settings):
    document = Document.parse(text, "job", Path.cwd())
    for name, enabled in settings.items():
        document.apply_setting(f"{name}.enabled", enabled)
    job = build_job(document)
    assert not job.unused
    return {name: [".".join(wire) for _, wire in node.wires()] for name, node in job.nodes.items()}


@pytest.mark.parametrize("name", PRESETS.names())
def test_a_preset_is_a_clean_job_with_any_of_its_optional_paths(name):
    preset = PRESETS.load(name)
    optional = yaml.safe_load(preset if isinstance(preset, str) else preset.read_text())["optional"]
    for count in range(len(optional) + 1):
        for blanks in combinations(optional, count):
            text = preset_text(name, *blanks, *["mask"] * (name == "fill"))
            nodes = wiring(text)
            assert ("saved" in nodes) == ("save_mask" in blanks)
            assert ("protected" in nodes) == ("protect" in blanks)
            assert ("painted" in text) == ("mask" in blanks or name == "fill")
            assert "$" not in text
            assert "\n\n\n" not in text


def test_a_preset_in_block_style_keeps_the_comments_of_what_remains(monkeypatch):
    film = "version: 1\nstages:\n  film:\n    use: decode\n    path: $input\n\n"
    optional = "  # Paint.\n  painted:\n    use: import_mask\n    path: $mask\n"
    optional += "  filled: {use: ar, picture: film, mask: painted}\n\n"
    out = "  # Write.\n  out:\n    use: encode\n    picture: filled\n    path: $output\n# End.\noptional:\n  - mask"
    monkeypatch.setattr(PRESETS, "load", lambda name: film + optional + out)
    rewired = '  # Write.\n  out:\n    {use: encode, picture: film, path: "output"}\n# End.\n'
    assert preset_text("mine") == film.replace("$input", '"input"') + rewired


def test_a_stage_that_is_not_enabled_hands_on_its_inputs():
    text = preset_text("dirt", "protect")
    assert wiring(text)["master"] == ["matched.picture"]
    assert wiring(text, deflicker="true")["master"] == ["deflicker.picture"]
    assert wiring(text, completed="false")["filled"] == ["lifted.picture", "lifted.unsure"]
    assert wiring(text, dirt="no") == {"film": [], "master": ["film.picture"]}
    with pytest.raises(reelmend.InputError, match="no stage writes anything"):
        wiring(text, film="false")
    with pytest.raises(reelmend.InputError, match="write true or false"):
        wiring(text, dirt="maybe")


def test_the_input_of_a_stage_that_is_not_enabled_is_not_overwritten(toy_job):
    Path("other.txt").write_text("1")
    job = toy_job(
        "other: {use: numbers, path: other.txt, enabled: false}", "out: {use: listing, picture: film, path: other.txt}"
    )
    with pytest.raises(reelmend.InputError):
        reelmend.run(job, overwrite=True)
    assert Path("other.txt").read_text() == "1"
