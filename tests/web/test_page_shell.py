"""What stands around the tabs, in a real Chromium: it must never show what the server lacks."""

import socket

from tests.shows.makers import fseq_bytes
from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, wait_for
from tests.web.conftest import OUTPUTS
from tests.web.page import click_pixel, wait_colours, wait_text


def test_it_says_what_is_showing_and_why_packets_are_not(show, visit, tmp_path):
    (tmp_path / "snow.fseq").write_bytes(fseq_bytes([bytes([7] * 24)] * 20, "raw"))
    server = show('[playback]\nfolder = "."\n[[look]]\nname = "warm"\ncolor = "FF9040"\n')
    page = visit(server)
    wait_text(page, "#showing", "Nothing is showing")

    def is_told_of_drops():
        send(server.port, e131([1] * 3, universe=9))
        told = "Packets arrive, but are dropped" in page.inner_text("#showing")
        return told and "1 warning" in page.inner_text("#strip")

    wait_for(is_told_of_drops)
    wait_text(page, "#universes", "dropped: not mapped")
    page.click("#notices-open")
    wait_text(page, "#notices .warn", "universe 9")
    server.ask("PUT", "/api/playback", {"sequence": "snow.fseq", "loop": True})
    wait_text(page, "#showing", "Showing snow.fseq")
    server.ask("PATCH", "/api/zones/all", {"look": "warm"})
    wait_text(page, "#showing", "warm")
    server.ask("PATCH", "/api/zones/all", {"on": False})
    wait_text(page, "#showing", "Zones off over")
    server.ask("PATCH", "/api/zones/all", {"on": True})
    send(server.port, e131([1] * 24))
    wait_text(page, "#showing", "Showing desk · snow.fseq")
    wait_text(page, "#showing", "plays unseen")


def test_the_demo_is_named_and_a_dead_output_is_a_fault(serve, visit):
    dead = '[[output]]\nname = "gate"\ndriver = "file"\npath = "no/such/folder"\npixels = 1\n'
    page = visit(serve(loopback_input("e131", free_port()) + dead, "--demo"))
    wait_text(page, "#showing", "Showing the demo")
    wait_text(page, "#sources", "Showing the demo")
    wait_text(page, "#clock", "Free at 40.00 fps")
    wait_text(page, "#notices-open .count.bad", "1 fault")
    page.click("#notices-open")
    assert page.locator("#notices li > b").first.inner_text() == "Fault"


def test_a_cut_network_and_a_restart_leave_no_false_control(show, visit):
    web = f'[web]\nlisten = "127.0.0.1:{free_port(socket.SOCK_STREAM)}"\n'
    server = show(web)
    page = visit(server)
    click_pixel(page, "sign", 4)
    page.locator("#master").fill("60")
    wait_text(page, "#master-value", "60%")

    # Only the change is lost, so the page cannot have known beforehand.
    page.route("**/api/controls", lambda route: route.abort())
    page.locator("#master").fill("10")
    wait_text(page, "#toast", "does not answer")
    assert (page.input_value("#master"), page.inner_text("#master-value")) == ("60", "60%")
    page.unroute("**/api/controls")

    server.kill()
    page.locator("#offline").wait_for()
    assert page.is_disabled("#master") and page.is_disabled("#blackout")
    assert "%" not in page.inner_text("#master-value")

    server = show(web, OUTPUTS.replace('"sign"', '"gate"'))
    send(server.port, e131([200] * 6))
    wait_text(page, "#master-value", "100%")
    wait_colours(page, "left", [(200, 200, 200)] * 2)
    wait_text(page, "#outputs", "gate")
    wait_text(page, "#explain", "Pick a pixel")


def test_signing_out_forgets_the_token_and_all_that_it_read(show, visit):
    server = show('[web]\nlisten = "127.0.0.1:0"\ntoken = "secret"\n')
    page = visit(server, route="#token=secret")
    wait_text(page, "#outputs", "roof")
    page.on("dialog", lambda question: question.accept())
    page.click("#sign-out")
    page.locator("#login").wait_for()
    assert "roof" not in page.content()
    assert "secret" not in page.evaluate("JSON.stringify(localStorage)")
