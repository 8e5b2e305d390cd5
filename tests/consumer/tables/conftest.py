import pytest

from consumer.common.errors import UserError
from consumer.tables import ReadOptions, open_table


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and open it as a table."""

    def read(content, name="data.csv", expect=(), **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, ReadOptions(**options), expect)

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(UserError) as caught:
            read(content, **options)
        message = str(caught.value)
        assert "\n" not in message
        return message

    return refusal
