"""What a film says of the display that it was graded on, and of its brightest light."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

_PER_FRAME = {
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DOVI_RPU_BUFFER": "Dolby Vision metadata",
    "A53_CC": "closed captions",
}


class Hdr(NamedTuple):
    """SMPTE ST 2086 and CTA-861.3. What the film does not state is empty."""

    chromaticities: tuple[float, ...] = ()
    """The x and y of the display's red, green, blue and white."""
    luminance: tuple[float, ...] = ()
    """The display's least and most, in cd/m²."""
    light_levels: tuple[int, ...] = ()
    """MaxCLL and MaxFALL, in cd/m²."""

    @classmethod
    def of(cls, side_data: Any) -> Hdr:
        light, display = side_data.get("CONTENT_LIGHT_LEVEL"), side_data.get("MASTERING_DISPLAY_METADATA")
        levels = () if light is None else tuple(np.frombuffer(light, np.uint32, 2).tolist())
        if display is None:
            return cls(light_levels=levels)
        *ratios, (has_primaries, has_luminance) = np.frombuffer(display, np.int32, 22).reshape(-1, 2).tolist()
        values = tuple(numerator / (denominator or 1) for numerator, denominator in ratios)
        return cls(values[:8] if has_primaries else (), values[8:] if has_luminance else (), levels)


def per_frame_data(side_data: Any) -> tuple[str, ...]:
    """The names of what rides in a frame's coded data, and so is in no output."""
    return tuple(name for kind, name in _PER_FRAME.items() if side_data.get(kind) is not None)
