"""The Show tab in a real Chromium."""

from tests.shows.makers import fseq_bytes
from tests.web.page import wait_text


def test_the_page_plays_and_stops_a_sequence(show, visit, tmp_path):
    (tmp_path / "snow & ice.fseq").write_bytes(fseq_bytes([bytes([7] * 24)] * 20, "zstd"))
    server = show('[playback]\nfolder = "."\n')
    page = visit(server, route="#show")
    page.check("#loop")
    page.click("#play")
    server.wait_frame("roof.bin", [7] * 12)
    wait_text(page, "#playing", "snow & ice.fseq")
    page.click("#halt")
    server.wait_frame("roof.bin", [0] * 12)
