import pytest


@pytest.fixture
def write_csv(tmp_path):
    def write_csv(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return tmp_path / "file.csv"

    return write_csv
