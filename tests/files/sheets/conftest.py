import pytest

import reliakit as rk


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        """A slash between spaces ends a line."""
        path = tmp_path / "pumps.csv"
        path.write_bytes(text.replace(" / ", "\n").encode())
        return path

    return saved


@pytest.fixture
def read(saved):
    return lambda text, **options: rk.read_life_data(saved(text), **options)
