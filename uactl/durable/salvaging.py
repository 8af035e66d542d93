"""Getting the last good state out of a damaged directory. The damaged one is only read."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uactl.core.errors import StateError
from uactl.durable.checkpoint import NAME, SPARE, Checkpoint, Damaged, State
from uactl.durable.directory import claimed, has_state, write_first_files
from uactl.durable.frames import SEGMENT_HEADER, intact_frames, is_foreign, segment_path, segment_starts
from uactl.durable.packing import unpack_each
from uactl.durable.replay import Replay

_COUNTED = {
    "estimate": "estimates",
    "measure": "measurement reports",
    "update": "pilot rates",
    "report": "data rates",
    "learn": "samples from logs or other sites",
    "adopt_map": "adopted maps",
    "remember": "notes",
}
_CELL_CHANGES = ("add_cell", "remove_cell", "set_in_service", "set_preference")
_MOST_NAMED = 20

log = logging.getLogger("uactl.durable")


@dataclass(slots=True)
class _Frames:
    """The frames that follow on from a checkpoint, those beyond a gap, and the gaps in words."""

    unbroken: list[memoryview] = field(default_factory=list)
    stranded: list[memoryview] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)


def salvage(directory: str | os.PathLike[str], new_directory: str | os.PathLike[str]) -> list[str]:
    """Write the last good state of `directory` to `new_directory`, and return in words what was lost."""
    source, target = Path(directory), Path(new_directory)
    if not (has_state(source) or (source / SPARE).exists()):
        raise StateError(f"{source} holds no state")
    if has_state(target) or target.resolve() == source.resolve():
        raise StateError(f"{target} holds a state already; name a new directory")
    with claimed(source):
        checkpoint = _sound_checkpoint(source)
        frames = _read_frames(source, checkpoint)
    state = _replay(checkpoint, frames)
    with claimed(target):
        if has_state(target):
            raise StateError(f"{target} holds a state already")
        write_first_files(target, state.controller, state.notes)
    return [*frames.gaps[:_MOST_NAMED], *_describe(frames.stranded)]


def _sound_checkpoint(folder: Path) -> Checkpoint:
    causes = []
    for name in (NAME, SPARE):
        try:
            checkpoint = Checkpoint.read(folder, name)
        except (Damaged, OSError) as error:
            causes.append(error.args[0] if isinstance(error, Damaged) else str(error))
        else:
            if causes:
                log.warning("%s; its spare copy is sound, and is used instead", causes[0])
            return checkpoint
    raise StateError(
        f"nothing can be salvaged without a checkpoint, so restore a backup: {'; '.join(causes)}"
    )


def _read_frames(folder: Path, checkpoint: Checkpoint) -> _Frames:
    found, position = _Frames(), checkpoint.position
    for start in sorted({position, *(start for start in segment_starts(folder) if start > position)}):
        path = segment_path(folder, start)
        if start > position and not found.gaps:
            found.gaps.append(f"{start - position:,} bytes of calls before {path.name} are missing")
        try:
            segment = path.read_bytes()
        except OSError as error:
            found.gaps.append(f"any calls in {path.name}, which cannot be read: {error.strerror}")
            continue
        if is_foreign(segment, checkpoint.identity):
            found.gaps.append(f"any calls in {path.name}, which has been replaced by another directory's")
            continue
        offset = SEGMENT_HEADER.size
        for frame in [*intact_frames(segment, start), None]:
            size = (frame.offset if frame else len(segment)) - offset
            if size > 0:
                found.gaps.append(f"the calls in {size:,} damaged bytes of {path.name}, from byte {offset:,}")
            if frame:
                (found.stranded if found.gaps else found.unbroken).append(frame.payload)
                offset = frame.end
        position = start + len(segment)
    return found


def _replay(checkpoint: Checkpoint, frames: _Frames) -> State:
    """A frame that fails may be half made, so the replay then starts over and stops short of it."""
    replay = Replay(checkpoint.restore())
    for index, payload in enumerate(frames.unbroken):
        try:
            replay.run(payload)
        except Exception as error:
            frames.gaps.insert(0, f"a call that is intact but does not replay: {error}")
            frames.stranded[:0], frames.unbroken = frames.unbroken[index:], frames.unbroken[:index]
            return _replay(checkpoint, frames)
    if replay.warning:
        log.warning("%s", replay.warning)
    return replay.state


def _describe(payloads: Iterable[memoryview]) -> list[str]:
    """The calls that can be read, but build on one that cannot. An operator must repeat those on cells."""
    counts, changes = Counter[str](), []
    for payload in payloads:
        with suppress(ValueError, TypeError):
            for verb, arguments, keywords in unpack_each(payload):
                if verb in _CELL_CHANGES:
                    shown = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
                    changes.append(f"the later change {verb}({', '.join(shown)})")
                elif what := _COUNTED.get(verb.removesuffix("_batch")):
                    counts[what] += _rows(verb, [*arguments, *keywords.values()])
    lost = [f"later {what}: {count:,}" for what, count in counts.items()]
    rest = len(changes) - _MOST_NAMED
    return lost + changes[:_MOST_NAMED] + [f"{rest:,} more changes to cells"] * (rest > 0)


def _rows(verb: str, values: list[Any]) -> int:
    if verb != "learn" and not verb.endswith("_batch"):
        return 1
    columns = (v for v in values if isinstance(v, Sized) and getattr(v, "ndim", 1) > 0 and type(v) is not str)
    return len(next(columns, [None]))
