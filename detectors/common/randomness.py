"""A seeded source of uniform numbers that can be saved."""

import numpy as np

from detectors.common.arrays import Floats, State


class Uniforms:
    """Uniform numbers on [0, 1). The sequence is the same however many are drawn at a time.

    Sources with one seed and different `purpose`s are independent of each other and of `default_rng(seed)`, with
    which a caller may have made the very data under test.
    """

    def __init__(self, seed: int | None, *purpose: int) -> None:
        self._bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(0x5EED, *purpose)))
        self._generator = np.random.Generator(self._bits)

    def draw(self, count: int) -> Floats:
        return self._generator.random(count)

    def state(self) -> State:
        words = self._bits.state["state"]
        return {"state": hex(words["state"]), "increment": hex(words["inc"])}

    def load_state(self, state: State) -> None:
        self._bits.state = {
            "bit_generator": "PCG64",
            "state": {"state": int(state["state"], 16), "inc": int(state["increment"], 16)},
            "has_uint32": 0,
            "uinteger": 0,
        }
