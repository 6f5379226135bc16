"""One picture as a PNG file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import av
from av.video.reformatter import Interpolation

from reelmend import Clip, Picture
from reelmend_stages.media.origin import FULL_RANGE, origin_of
from reelmend_stages.media.planes import pack, planar_name

_PIXELS = {  # by colour and alpha: at 8 bits, and at 16
    (False, False): ("gray", "gray16be"),
    (False, True): ("ya8", "ya16be"),
    (True, False): ("rgb24", "rgb48be"),
    (True, True): ("rgba", "rgba64be"),
}
_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


@dataclass(frozen=True)
class Png:
    """Holds grey and RGB of 8 and 16 bits exactly. Anything else is converted to the nearest of those."""

    clip: Clip

    @property
    def pixels(self) -> str:
        return _PIXELS[self.clip.format.family != "grey", origin_of(self.clip).alpha][self.clip.format.depth > 8]

    def losses(self) -> list[str]:
        """How the file's samples differ from those given."""
        family, depth = self.clip.format.family, self.clip.format.depth
        return ["YUV is converted to RGB"] * (family == "yuv") + [f"{depth} bits become 16"] * (depth not in (8, 16))

    def write(self, picture: Picture, path: Path) -> None:
        look, encoder = origin_of(self.clip).look, av.CodecContext.create("png", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.height, encoder.width = picture.shape
        encoder.pix_fmt, encoder.thread_count = self.pixels, 1
        if look.aspect:
            encoder.sample_aspect_ratio = look.aspect
        frame = self._converted(picture) if self.losses() else pack(picture, self.pixels)
        frame.color_primaries, frame.color_trc = look.primaries, look.transfer
        path.write_bytes(b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)])))

    def _converted(self, picture: Picture) -> av.VideoFrame:
        origin = origin_of(self.clip)
        frame = pack(picture, planar_name(picture.format, alpha=origin.alpha))
        frame.color_range = origin.look.range if picture.format.family == "yuv" else FULL_RANGE
        frame.colorspace = origin.look.matrix
        return frame.reformat(format=self.pixels, dst_color_range=FULL_RANGE, interpolation=_CAREFUL)
