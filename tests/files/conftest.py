import textwrap

import pytest

import reliakit as rk


@pytest.fixture
def load(tmp_path):
    """Load TOML text, after a first line that gives the format."""

    def load(text, first="format = 1"):
        path = tmp_path / "case.toml"
        path.write_text(f"{first}\n{textwrap.dedent(text).lstrip()}", encoding="utf-8")
        return rk.load(path)

    return load
