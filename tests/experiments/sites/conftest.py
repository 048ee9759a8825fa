import pytest

from experiments.sites.reader import read_positions
from experiments.sites.rows import ReadOptions


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sites.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_positions(path, ReadOptions(**options))

    return read
