"""Reading the keys and headers of a whole batch gives what reading each message's does."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from consumer.decoding.messages.envelope import Envelope, headers_by_name, text_of
from tests.support.fast_paths import records_of

RAW = st.sampled_from([None, b"", b"1", b"2", b"\xff"])
HEADERS = st.lists(st.tuples(st.sampled_from(["a", "a.b", "c"]), RAW), max_size=3)


@given(HEADERS, st.lists(st.tuples(RAW, st.sampled_from(["usual", "values", "own"]), HEADERS), min_size=1, max_size=4))
def test_a_batch_of_envelopes_means_what_each_means(usual, messages):
    keys, headers = [key for key, _, _ in messages], []
    for key, kind, own in messages:
        headers.append({"usual": usual, "values": [(name, key) for name, _ in usual], "own": own}[kind] or None)
    envelope = Envelope([("$key",), ("$headers", "a", "b"), ("$headers", "c")])
    members, which = envelope.of_all(records_of([b"{}"] * len(keys), headers, keys), np.arange(len(keys)))
    expected = [envelope.members(text_of(key), headers_by_name(each)) for key, each in zip(keys, headers, strict=True)]
    assert [members[index] for index in which] == expected
