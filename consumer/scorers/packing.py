"""The wire format of a block: MessagePack, with each column as raw bytes."""

import sys
from collections.abc import Iterator

import msgspec
import numpy as np

from consumer.common.errors import UserError
from consumer.decoding.records import Reason
from consumer.pipeline.intake.block import DeadLetter, Learnt, ScoredBlock
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints

DEAD_LETTER_FRAMING = 2560
"""An upper bound on the bytes that a block adds around a single dead letter."""


class DamagedBlockError(Exception):
    pass


class _Whole(msgspec.Struct, array_like=True):
    """Integers in frame-of-reference encoding: the minimum, and each one's excess in 0, 1, 2, 4 or 8 bytes."""

    count: int
    least: int
    width: int
    excess: bytes

    @classmethod
    def of(cls, values: Ints) -> "_Whole":
        least = int(values.min()) if len(values) else 0
        excess = (values.astype(np.int64) - least).view(np.uint64)  # it may wrap, and wraps back
        width = np.min_scalar_type(most).itemsize if (most := excess.max(initial=0)) else 0
        return cls(len(values), least, width, excess.astype(f"<u{width}").tobytes() if width else b"")

    def values(self) -> Ints:
        if not self.width:
            return np.full(self.count, self.least)
        return np.frombuffer(self.excess, f"<u{self.width}").reshape(self.count).astype(np.int64) + self.least


class _Packed(msgspec.Struct, array_like=True):
    partition: int
    first: int
    end: int
    wholes: tuple[_Whole, _Whole, _Whole, _Whole]
    version_names: list[str]
    widths: tuple[int, int, int]
    scores: bytes
    inputs: bytes
    outcomes: bytes
    segments: tuple[_Whole, list[str]] | None
    learnt: Learnt
    skipped: dict[str, _Whole]
    dead_letters: list[DeadLetter]
    out_of_range: bool


_decode = msgspec.msgpack.Decoder(_Packed).decode


def pack(block: ScoredBlock, room: int) -> Iterator[bytes]:
    """Encode a block, splitting it into smaller blocks until each fits in `room` bytes."""
    if len(content := _encode(block)) <= room:
        yield content
    elif len(block.offsets()) > 1:
        for half in block.halves():
            yield from pack(half, room)
    elif len(block.rows) > 1:
        yield from pack(_too_many_rows(block, len(content), room), room)
    else:
        raise UserError(
            f"the scores of one event take {len(content)} bytes, and a message holds {room}; raise max.message.bytes "
            "on the scores topic and kafka.message.max.bytes"
        )


def _too_many_rows(block: ScoredBlock, size: int, room: int) -> ScoredBlock:
    """One message's rows, in place of which the owner is to write a dead letter without the message."""
    detail = f"its rows' scores take {size:,} bytes, and a message on the scores topic holds {room:,}"
    offset = int(block.rows.offsets[0])
    facts = {"reason": Reason.TOO_LARGE.value, "detail": detail, "offset": offset, "truncated": "true"}
    headers = [(f"retrainwatch.{name}", str(fact).encode()) for name, fact in facts.items()]
    dead_letter = DeadLetter(block.partition, offset, Reason.TOO_LARGE, detail, None, None, headers)
    return ScoredBlock(block.partition, block.first, block.end, dead_letters=[dead_letter])


def unpack(content: bytes) -> ScoredBlock:
    try:
        packed = _decode(content)
        offsets, times, ids, codes = (each.values() for each in packed.wholes)
        names = list(map(sys.intern, packed.version_names))  # one object for all blocks compares fastest
        count, versions = len(offsets), np.array(names, object).take(codes)
        scores = np.frombuffer(packed.scores, "<f8").reshape(count, packed.widths[0]).copy()
        inputs = np.frombuffer(packed.inputs, "<f4").reshape(count, packed.widths[1]).copy()
        outcomes = np.frombuffer(packed.outcomes, "<f4").reshape(count, packed.widths[2]).copy()
        segments = np.array(packed.segments[1], object).take(packed.segments[0].values()) if packed.segments else None
        skipped = {why: each.values() for why, each in packed.skipped.items()}
    except (msgspec.DecodeError, ValueError, TypeError, IndexError) as error:
        raise DamagedBlockError(str(error)) from None
    rows = Rows(np.full(count, packed.partition), offsets, times, ids, versions, scores, inputs, outcomes, segments)
    stretch = packed.partition, packed.first, packed.end
    return ScoredBlock(*stretch, rows, packed.learnt, skipped, packed.dead_letters, packed.out_of_range)


def _encode(block: ScoredBlock) -> bytes:
    rows, state = block.rows, block.rows.state()
    offsets, times, ids, codes = (_Whole.of(state[key]) for key in ("offsets", "times", "ids", "versions"))
    packed = _Packed(
        block.partition,
        block.first,
        block.end,
        (offsets, times, ids, codes),
        state["version_names"],
        (rows.scores.shape[1], rows.inputs.shape[1], rows.outcomes.shape[1]),
        np.asarray(rows.scores, "<f8").tobytes(),
        np.asarray(rows.inputs, "<f4").tobytes(),
        np.asarray(rows.outcomes, "<f4").tobytes(),
        None if rows.segments is None else (_Whole.of(state["segments"]), state["segment_names"]),
        block.learnt,
        {why: _Whole.of(offsets) for why, offsets in block.skipped.items() if len(offsets)},
        list(block.dead_letters),
        block.out_of_range,
    )
    return msgspec.msgpack.encode(packed)
