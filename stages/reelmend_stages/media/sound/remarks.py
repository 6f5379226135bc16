"""Choose which of a video's streams a job carries, and say what is unusual in its sound."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from reelmend import Clip, InputError
from reelmend_stages.media.origin import frame_at, origin_of, timeline_of
from reelmend_stages.media.streams import Sound
from reelmend_stages.media.video.changes import some_of

_USUAL_OFFSET = 0.3  # seconds by which muxers and encoders part the ends of sound and pictures


def with_tracks(clip: Clip, tracks: Collection[int] | None, *, sound: bool) -> Clip:
    """The clip with only these of its other streams, or all for None, and without `sound` only the silent ones."""
    origin = origin_of(clip)
    if unknown := set(tracks or ()) - {origin.stream, *(stream.index for stream in origin.streams)}:
        listed = ", ".join(f"{stream.index} ({stream.kind}, {stream.codec})" for stream in origin.streams)
        raise InputError(
            f"`tracks` names {min(unknown)}, but besides its pictures {origin.video} has {listed or 'none'}."
        )
    kept = (s for s in origin.streams if (tracks is None or s.index in tracks) and (sound or s.kind != "sound"))
    return replace(clip, origin=replace(origin, streams=tuple(kept)))


def remarks_on_sound(clip: Clip) -> Iterator[str]:
    origin = origin_of(clip)
    for stream in origin.streams:
        if stream.sound and not stream.unusable and (oddities := list(_oddities(clip, stream.sound))):
            yield f"Sound stream {stream.index} of {origin.video} {'; it '.join(oddities)}."


def _oddities(clip: Clip, sound: Sound) -> Iterator[str]:
    def at(seconds: Sequence[float]) -> str:
        return some_of([f"at frame {frame_at(clip, second)}" for second in seconds])

    timeline = timeline_of(clip)
    first, end = float(timeline.seconds(0)), float(timeline.seconds(clip.frames))
    changes = [
        f"from {old} to {new} {at([second])}"
        for (_, old), (second, new) in pairwise(sound.formats)
        if str(old) != str(new)
    ]
    if changes:
        yield f"changes {some_of(changes)}"
    if sound.start - first > _USUAL_OFFSET:
        yield f"starts {sound.start - first:.2f} s late, {at([sound.start])}"
    if first - sound.start > _USUAL_OFFSET:
        yield f"starts {first - sound.start:.2f} s before frame 0"
    if end - sound.stop > _USUAL_OFFSET:
        yield f"ends {end - sound.stop:.2f} s early, {at([sound.stop])}"
    if sound.stop - end > _USUAL_OFFSET:
        yield f"runs on for {sound.stop - end:.2f} s after frame {clip.frames - 1}, the last"
    if sound.gaps:
        yield f"has a gap {at(sound.gaps)}"
    if sound.overlaps:
        yield f"overlaps itself {at(sound.overlaps)}"
