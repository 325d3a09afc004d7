import pytest

from forecache.logs.reading import ReadOptions, read_demand


@pytest.fixture
def read(tmp_path):
    """Reads files given as bytes, text or a list of lines. Keywords are ReadOptions."""

    def read(*files, slot_seconds=900, timeline=None, **options):
        paths = [tmp_path / f"file{number}" for number in range(1, len(files) + 1)]
        for path, data in zip(paths, files, strict=True):
            text = "\n".join(data) + "\n" if isinstance(data, list) else data
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_demand(paths, slot_seconds, ReadOptions(**options), timeline=timeline)

    return read
