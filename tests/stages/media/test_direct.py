import errno
import mmap
import os

import numpy as np
import pytest

from reelmend_stages.media.sequence.direct import aligned, write_file, writing_behind

PAGE = mmap.PAGESIZE


def noise(size):
    data = aligned(size)
    data[:] = np.random.default_rng(size).bytes(size)
    return data


@pytest.mark.parametrize("size", [1, PAGE, 3 * PAGE + 100])
@pytest.mark.parametrize("start", [0, 1], ids=["aligned", "refused by the disk"])
def test_a_file_holds_just_its_bytes(tmp_path, size, start):
    (path := tmp_path / "frame").write_bytes(bytes(5 * PAGE))
    write_file(path, data := noise(size + start)[start:])
    assert path.read_bytes() == data


@pytest.mark.skipif(not hasattr(os, "O_DIRECT"), reason="needs Linux")
def test_a_disk_without_direct_writes_gets_the_whole_file(tmp_path, monkeypatch):
    def refuse(path, flags):
        assert flags & os.O_DIRECT
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        write_file(tmp_path / "frame", data := noise(2 * PAGE + 1))
    assert (tmp_path / "frame").read_bytes() == data


@pytest.mark.parametrize("names", [["gone/1"], ["gone/1", "2"]])
def test_a_failure_in_the_background_is_raised_and_nothing_follows_it(tmp_path, names):
    with pytest.raises(FileNotFoundError), writing_behind() as store:
        for name in names:
            store(tmp_path / name, noise(PAGE))
    assert not list(tmp_path.iterdir())
