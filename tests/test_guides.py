"""The configs that the guides tell a user to save, taken from their pages."""

import re

import pytest

from tests.shows.makers import fseq_bytes
from tests.support.needs import ROOT
from tests.support.running import pixelport


@pytest.mark.parametrize("guide", ["stage", "installation"])
def test_a_guides_config_passes_check_with_no_warning(guide, tmp_path):
    page = (ROOT / f"docs/{guide}.md").read_text(encoding="utf-8")
    (tmp_path / "config.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "sequences").mkdir()
    (tmp_path / "sequences/snow.fseq").write_bytes(fseq_bytes([bytes(630)], "raw"))
    done = pixelport("check", "config.toml", cwd=tmp_path)
    assert "no warnings" in done.stdout + done.stderr, done
