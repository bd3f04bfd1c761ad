import pytest

from tests.install.card import Card


@pytest.fixture
def card(tmp_path, capsys):
    return Card(tmp_path, capsys)
