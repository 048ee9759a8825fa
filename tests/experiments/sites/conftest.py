import pytest

from experiments.sites.options import ReadOptions
from experiments.sites.reader import read_positions


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sites.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_positions(path, ReadOptions(**options))

    return read
