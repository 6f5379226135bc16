"""Write one picture as DPX, TIFF, EXR, PNG or JPEG, with its source's profile, orientation and resolution."""

from __future__ import annotations

import shutil
import struct
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import av
import numpy as np
from av.video.reformatter import Interpolation
from PIL import Image, JpegImagePlugin

from reelmend import Clip, Picture
from reelmend_stages.media.account import Item
from reelmend_stages.media.colour.conversion import to_full_range
from reelmend_stages.media.colour.transfer import to_linear
from reelmend_stages.media.formats.dpx import DEPTHS, Colours, Dpx, blank_dpx
from reelmend_stages.media.formats.exr import Attributes, write_exr
from reelmend_stages.media.formats.tiff import write_tiff
from reelmend_stages.media.orientation import EXIF_ORIENTATION, UPRIGHT, Turn
from reelmend_stages.media.origin import FULL_RANGE, VIDEO_RANGE, origin_of, timeline_of
from reelmend_stages.media.planes import pack, planar_name, unpack
from reelmend_stages.media.sequence.direct import aligned, write_file
from reelmend_stages.media.sequence.read_image import read_header, read_still
from reelmend_stages.media.sequence.reader import stated_rate
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.media.timecode import to_word

_PIXELS = {  # by colour and alpha: at 8 bits, and at 16
    (False, False): ("gray", "gray16be"),
    (False, True): ("ya8", "ya16be"),
    (True, False): ("rgb24", "rgb48be"),
    (True, True): ("rgba", "rgba64be"),
}
_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_PNG_HEAD = 33  # bytes: the signature and IHDR, which must come first
_INCHES_A_METRE = 1 / 0.0254
_BT709_PRIMARIES = 1  # H.273; an EXR that states none has these
_JPEG_QUALITY = 95  # beyond this, files grow and look no better


@dataclass(frozen=True)
class PictureFile:
    """Holds grey and RGB of 8 and 16 bits exactly. Anything else is converted to the nearest of those."""

    clip: Clip
    holds_floats: ClassVar[bool] = False

    def losses(self) -> list[str]:
        """How the file's samples differ from those given."""
        family, depth = self.clip.format.family, self.clip.format.depth
        widened = depth not in (8, 16) and not self.clip.format.is_float
        return ["YUV is converted to RGB"] * (family == "yuv") + [f"{depth} bits become 16"] * widened

    @property
    def keeps_samples(self) -> bool:
        """Whether the file reads back as just the samples given."""
        return not self.losses()

    def held(self) -> set[Item]:
        """Which of a source's properties the file can state, or has no need to."""
        raise NotImplementedError

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        """Write the clip's frame `number`."""
        raise NotImplementedError

    def _samples(self, picture: Picture) -> np.ndarray:
        """Rows, columns and channels, in grey or RGB of 8 or 16 bits, or floats."""
        return np.dstack(self._planes(unpack(self._frame(picture)) if PictureFile.losses(self) else picture))

    def _full_samples(self, picture: Picture) -> np.ndarray:
        """`_samples` from black to white, for a file that converts them anyway."""
        return to_full_range(self._samples(picture)) if self._has_video_levels else self._samples(picture)

    @property
    def _has_video_levels(self) -> bool:
        """YUV loses them as it becomes RGB."""
        return origin_of(self.clip).colour_tags.range == VIDEO_RANGE and self.clip.format.family != "yuv"

    def _timecode_word(self, frame: int) -> int | None:
        timecode = timecode_at(self.clip, frame)
        return to_word(timecode, self.clip.rate) if timecode else None

    def _held_in_header(self, decoder: str) -> set[Item]:
        """What DPX and EXR both state."""
        held = {Item.RATE, Item.REEL, Item.ASPECT, Item.ORIENTATION, Item.VIDEO_LEVELS, Item.LOG}
        if self._source(0, decoder)[0] and (origin := origin_of(self.clip)).series:  # its header is copied
            held.add(Item.HEADER_ONLY)
            if stated_rate(origin.series) is None:
                held.remove(Item.RATE)
        return held if self._timecode_word(0) is None else held | {Item.TIMECODE}

    def _planes(self, picture: Picture) -> list[np.ndarray]:
        planes = list(picture.planes)
        if origin_of(self.clip).alpha:
            planes.append(np.full_like(planes[0], picture.format.peak) if picture.alpha is None else picture.alpha)
        return planes

    def _source(self, frame: int, decoder: str) -> tuple[Path | None, int]:
        """The source's file of this kind for the frame, or else its nearest, and how many frames back that lies."""
        if (series := origin_of(self.clip).series) is None:
            return None, 0
        wanted = int(timeline_of(self.clip).ticks[frame])
        nearest, path = series.nearest(wanted)
        return (path if read_header(path).decoder == decoder else None), wanted - nearest

    def _frame(self, picture: Picture) -> av.VideoFrame:
        picture = replace(picture, format=replace(picture.format, log=False))
        origin, (family, depth) = origin_of(self.clip), (picture.format.family, picture.format.depth)
        pixels = _PIXELS[family != "grey", origin.alpha][depth > 8]
        if not PictureFile.losses(self):
            return pack(picture, pixels)
        frame = pack(picture, planar_name(picture.format, alpha=origin.alpha))
        frame.color_range = origin.colour_tags.range if family == "yuv" else FULL_RANGE
        frame.colorspace = origin.colour_tags.matrix
        return frame.reformat(format=pixels, dst_color_range=FULL_RANGE, interpolation=_CAREFUL)

    def _exif(self) -> bytes:
        turn, exif = Turn.of(self.clip), Image.Exif()
        if kept := origin_of(self.clip).metadata.exif:
            return kept
        exif[EXIF_ORIENTATION] = turn.exif_code
        return b"" if turn == UPRIGHT else exif.tobytes()


class Png(PictureFile):
    def held(self) -> set[Item]:
        held = {Item.ASPECT, Item.ORIENTATION, Item.PROFILE, Item.EXIF, Item.STRAIGHT_ALPHA}
        return held | {Item.COLOURS}  # or else the profile says them

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        origin, frame, encoder = origin_of(self.clip), self._frame(picture), av.CodecContext.create("png", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.height, encoder.width = picture.shape
        encoder.pix_fmt, encoder.thread_count = frame.format.name, 1
        if origin.metadata.dpi and origin.colour_tags.aspect in (0, 1):
            encoder.options = {"dpm": str(round(origin.metadata.dpi * _INCHES_A_METRE))}
        elif origin.colour_tags.aspect:
            encoder.sample_aspect_ratio = origin.colour_tags.aspect
        chunks = b""
        if origin.metadata.profile:
            chunks += _png_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(origin.metadata.profile))
        else:
            frame.color_primaries, frame.color_trc = origin.colour_tags.primaries, origin.colour_tags.transfer
        if exif := self._exif():
            chunks += _png_chunk(b"eXIf", exif.removeprefix(b"Exif\0\0"))
        data = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
        path.write_bytes(data[:_PNG_HEAD] + chunks + data[_PNG_HEAD:])


class Tiff(PictureFile):
    holds_floats = True

    def held(self) -> set[Item]:
        held = {Item.ASPECT, Item.ORIENTATION, Item.PROFILE}
        return held | {Item.STRAIGHT_ALPHA, Item.PREMULTIPLIED_ALPHA, Item.EXTRA_CHANNEL}

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        origin, (like, _) = origin_of(self.clip), self._source(number, "tiff")
        turn = Turn.of(self.clip).exif_code
        write_tiff(path, self._samples(picture), turn, origin.metadata, like, origin.colour_tags.aspect)


class Exr(PictureFile):
    holds_floats = True

    def losses(self) -> list[str]:
        turned = ["the pictures are turned upright, as EXR cannot state an orientation"]
        curve = "Cineon log" if self.clip.format.log else "sRGB"
        linear = [f"integers are taken as {curve} and converted to linear floats"]
        return linear * (not self.clip.format.is_float) + turned * (Turn.of(self.clip) != UPRIGHT)

    def held(self) -> set[Item]:
        is_default = origin_of(self.clip).colour_tags.primaries == _BT709_PRIMARIES
        return self._held_in_header("exr") | {Item.PREMULTIPLIED_ALPHA} | ({Item.COLOURS} if is_default else set())

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        origin, turn, (like, distance) = origin_of(self.clip), Turn.of(self.clip), self._source(number, "exr")
        samples, aspect = self._full_samples(picture), origin.colour_tags.aspect
        if not picture.format.is_float:
            samples = to_linear(samples, log=picture.format.log)
        stated = Attributes(
            self.clip.rate if origin.is_retimed else None,
            self._timecode_word(number) if origin.is_retimed or distance or not like else None,
            origin.reel,
            1 / aspect if aspect and turn.transposed else aspect,
        )
        write_exr(path, np.ascontiguousarray(turn.shown(samples)), self.clip.rate, like, stated)


class DpxFile(PictureFile):
    def losses(self) -> list[str]:
        family, depth = self.clip.format.family, self.clip.format.depth
        return ["YUV is converted to RGB"] * (family == "yuv") + [f"{depth} bits become 16"] * (depth not in DEPTHS)

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        write_file(path, self.encoded(picture, path.name, number))

    def encoded(self, picture: Picture, name: str, number: int) -> memoryview:
        """The bytes of the clip's frame `number`, for a file of this name."""
        planes, (like, distance) = self._dpx_planes(picture), self._source(number, "dpx")
        shape, pixel_format = (*picture.shape, len(planes)), replace(picture.format, depth=self._depth)
        dpx = Dpx.open(like) if like else None
        if like and dpx and (dpx["height"], dpx["width"], dpx.channels, dpx.format) == (*shape, pixel_format):
            data = _editable(like)
        else:
            origin, like, distance = origin_of(self.clip), None, number
            dpx, blank = blank_dpx(
                shape,
                pixel_format,
                rate=self.clip.rate,
                aspect=origin.colour_tags.aspect,
                orientation=Turn.of(self.clip).exif_code,
                colours=self._colours,
                reel=origin.reel,
            )
            data = aligned(len(blank))
            data[:] = blank
        if distance:
            dpx.move(data, distance, name)
        if distance or not like or origin_of(self.clip).is_retimed:
            dpx.set_time(data, self.clip.rate, timecode_at(self.clip, number))
        dpx.fill_planes(data, planes)
        return data

    @property
    def keeps_samples(self) -> bool:
        return not self.losses() and not (self.clip.format.family == "grey" and origin_of(self.clip).alpha)

    def held(self) -> set[Item]:
        states_colours = self._colours.standard or self._source(0, "dpx")[0]
        return self._held_in_header("dpx") | {Item.STRAIGHT_ALPHA} | ({Item.COLOURS} if states_colours else set())

    @property
    def _colours(self) -> Colours:
        tags = origin_of(self.clip).colour_tags
        return Colours(self._has_video_levels, tags.primaries, tags.transfer)

    @property
    def _depth(self) -> int:
        return self.clip.format.depth if self.clip.format.depth in DEPTHS else 16

    def _dpx_planes(self, picture: Picture) -> list[np.ndarray]:
        planes = self._planes(unpack(self._frame(picture)) if self.losses() else picture)
        if self.losses() and self._depth in (10, 12):
            planes = [np.rint(plane * np.float32(picture.format.peak / 65535)).astype(np.uint16) for plane in planes]
        return planes[:1] * 3 + planes[1:] if len(planes) == 2 else planes  # DPX has no grey with alpha


class Jpeg(PictureFile):
    def losses(self) -> list[str]:
        depth, alpha = self.clip.format.depth, origin_of(self.clip).alpha
        lossy = "JPEG is lossy, so samples outside the mask can change"
        return [lossy] + [f"{depth} bits become 8"] * (depth > 8) + ["alpha is left out"] * alpha

    def held(self) -> set[Item]:
        held = {Item.ORIENTATION, Item.VIDEO_LEVELS, Item.PROFILE, Item.EXIF}
        return held | {Item.STRAIGHT_ALPHA, Item.PREMULTIPLIED_ALPHA, Item.EXTRA_CHANNEL}  # told of as a loss

    def write(self, picture: Picture, path: Path, number: int = 0) -> None:
        origin = origin_of(self.clip)
        if origin.jpeg and _is_unchanged(picture, origin.jpeg):
            shutil.copyfile(origin.jpeg, path)
            return
        samples = np.dstack(unpack(self._frame(picture)).planes)
        samples = to_full_range(samples) if self._has_video_levels else samples
        if samples.dtype != np.uint8:
            samples = np.rint(samples / np.float32(257)).astype(np.uint8)
        image = Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)
        metadata = {"icc_profile": origin.metadata.profile, "exif": self._exif(), "dpi": (origin.metadata.dpi,) * 2}
        image.save(path, "JPEG", **metadata, **_jpeg_settings(origin.jpeg))


PICTURE_FILES: dict[str, type[PictureFile]] = {
    ".dpx": DpxFile,
    ".exr": Exr,
    ".png": Png,
    ".tif": Tiff,
    ".tiff": Tiff,
    ".jpg": Jpeg,
    ".jpeg": Jpeg,
}


def _editable(path: Path) -> memoryview:
    """The file's bytes, read straight into their place."""
    data = aligned(path.stat().st_size)
    with path.open("rb") as file:
        return data[: file.readinto(data)]


def _png_chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def _is_unchanged(picture: Picture, source: Path) -> bool:
    original = read_still(source, as_shown=picture.format.family != "yuv")
    return picture.format == original.format and all(map(np.array_equal, picture.planes, original.planes))


def _jpeg_settings(source: Path | None) -> dict[str, Any]:
    """A JPEG that is quantised as it was before loses next to nothing."""
    if source is None:
        return {"quality": _JPEG_QUALITY, "subsampling": 0}
    with Image.open(source, formats=["JPEG"]) as image:
        assert isinstance(image, JpegImagePlugin.JpegImageFile)
        return {"qtables": image.quantization, "subsampling": max(JpegImagePlugin.get_sampling(image), 0)}
