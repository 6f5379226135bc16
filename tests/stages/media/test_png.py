import av
import numpy as np
import pytest
from PIL import Image

from films import make_frames, write_film
from reelmend import InputError
from transfer import transfer


def samples(path):
    with av.open(str(path)) as file:
        frame = next(file.decode(video=0))
    plane, size = frame.planes[0], frame.width * frame.format.padded_bits_per_pixel // 8
    return frame.format.name, np.frombuffer(plane, np.uint8).reshape(frame.height, -1)[:, :size].tobytes()


@pytest.mark.parametrize("pixels", ["gray", "gray16be", "ya8", "ya16be", "rgb24", "rgba", "rgb48be", "rgba64be"])
def test_a_png_comes_back_exactly(tmp_path, pixels):
    frame, encoder = av.VideoFrame(13, 7, pixels), av.CodecContext.create("png", "w")
    frame.planes[0].update(np.random.default_rng(0).bytes(frame.planes[0].buffer_size))
    encoder.width, encoder.height, encoder.pix_fmt = 13, 7, pixels
    (tmp_path / "in.png").write_bytes(bytes(encoder.encode(frame)[0]))
    assert transfer(tmp_path / "in.png", tmp_path / "out.png") == []
    assert samples(tmp_path / "out.png") == (pixels, samples(tmp_path / "in.png")[1])


def test_a_jpeg_becomes_the_rgb_that_viewers_show(tmp_path):
    Image.fromarray(np.dstack(make_frames(1, "gbrp")[0])).save(tmp_path / "in.jpg", quality=95)
    assert "YUV is converted to RGB" in transfer(tmp_path / "in.jpg", tmp_path / "out.png")[0]
    before, after = (np.asarray(Image.open(tmp_path / name), float) for name in ("in.jpg", "out.png"))
    assert np.abs(after - before).mean() < 1


def test_ten_bits_are_scaled_to_sixteen(tmp_path):
    frames = make_frames(1, "gray10le")
    assert "10 bits become 16" in transfer(write_film(tmp_path / "in.mkv", frames, "gray10le"), tmp_path / "out.png")[0]
    assert np.asarray(Image.open(tmp_path / "out.png")) / 65535 == pytest.approx(frames[0][0] / 1023, abs=1e-3)


def test_a_film_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds one frame, and the film has 2"):
        transfer(write_film(tmp_path / "in.mkv", make_frames(2)), tmp_path / "out.png")
