"""An edit names the version of the file that it was made for."""

import pytest

from pixelport.errors import RunError
from pixelport.web.editor import EditRequest, _draft


def test_an_edit_for_an_older_version_of_a_valid_file_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("[[output]]\npixels = 1\n")
    with pytest.raises(RunError, match="has changed since it was read"):
        _draft(tmp_path / "a.toml", EditRequest("older", []))
