"""A compacted state topic in memory."""

from consumer.state import saved_state
from consumer.state.chunks import Chunks


class StateTopic:
    def __init__(self, values=(), room=10**6):
        self.values, self._room, self._chunks = dict(values), room, Chunks()

    def save(self, state):
        """Returns the bytes written."""
        written = self._chunks.write(state, self._room)
        self.values = {index: value for index, value in (self.values | written).items() if value is not None}
        return sum(len(value or b"") for value in written.values())

    def load(self):
        """As a new owner does, who then writes on."""
        self._chunks = Chunks()
        return self._chunks.read(self.values)


def reloaded(monitor):
    """What a restore finds after this monitor's commit."""
    topic = StateTopic()
    topic.save(saved_state.of(monitor))
    return topic.load()
