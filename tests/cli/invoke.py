"""Runs a command in this process, which is quicker and lets a test stand in for the machine."""

import sys
from types import SimpleNamespace

import pytest

from pixelport.cli.main import main


def invoke(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as caught:
        patch.setattr(sys, "argv", ["pixelport", *map(str, arguments)])
        main()
    out, err = capsys.readouterr()
    return SimpleNamespace(status=caught.value.code or 0, out=out, err=err)
