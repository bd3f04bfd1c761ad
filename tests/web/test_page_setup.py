"""The Setup tab in a real Chromium."""

import socket
import tomllib

import pytest

from tests.support.running import free_port, wait_for
from tests.web.conftest import OUTPUTS
from tests.web.page import wait_text

FOUR = "".join(f'[[output]]\nname = "{name}"\npixels = 1\n\n' for name in "abcd")
IN_VIEW = """e => {
    const box = e.getBoundingClientRect();
    const y = box.top + Math.min(box.height / 2, 8);
    return e.contains(document.elementFromPoint(box.left + 3, y));
}"""


def open_table(page, path):
    page.locator("#form-title").wait_for(state="attached")
    if not page.locator("#tree").is_visible():
        page.get_by_label("All settings").click()
    page.click(f'[data-path="{path}"]')


def save(page):
    page.click("#save")
    wait_text(page, "#setup-state", "config.toml is running")


def saved(server):
    return tomllib.loads((server.folder / "config.toml").read_text())


def names(server):
    return [output["name"] for output in saved(server)["output"]]


def change_file(server, old, new):
    path = server.folder / "config.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_an_edit_shows_its_error_at_the_field_and_then_saves(show, visit, tmp_path):
    server = show(outputs=OUTPUTS.replace("pixels = 4", "# counted\npixels = 4  # twice"))
    page = visit(server, route="#setup")
    open_table(page, "output,1")
    assert page.locator("#field-path").is_disabled()
    page.fill("#field-pixels", "many")
    wait_text(page, '[data-key="pixels"] .error', "use a whole number")
    page.fill("#field-pixels", "")
    page.fill("#field-pixels", "6")
    page.fill("#field-gamma", "2,4")
    page.click("#add-string")
    page.click("#move-up")
    save(page)
    sign = saved(server)["output"][1]
    assert (sign["gamma"], sign["string"]) == (2.4, [{"pixels": 50}, {"pixels": 6, "width": 2}])
    assert "  # counted\n  pixels = 6  # twice\n" in (tmp_path / "config.toml").read_text()
    assert server.status()["outputs"][1]["pixels"] == 56


def test_the_form_has_the_keys_of_the_strings_format(show, visit):
    server = show()
    page = visit(server, route="#setup")
    open_table(page, "output,1")

    def shown():
        keys = ("pixels", "order", "reverse", "channels", "dimmers")
        return [key for key in keys if page.locator(f"#field-{key}").count()]

    assert shown() == ["pixels", "order", "reverse"]
    page.select_option("#field-format", "mono")
    assert shown() == ["pixels", "reverse"]
    page.select_option("#field-format", "raw")
    assert shown() == ["channels", "dimmers"]
    page.select_option("#field-format", "")
    wait_text(page, "#setup-state", "config.toml is running")
    page.select_option("#field-format", "raw")
    page.fill("#field-channels", "14")
    save(page)
    assert server.status()["outputs"][1]["pixels"] == 1


def test_a_discard_without_the_network_leaves_no_trace_and_a_double_click_removes_one(show, visit):
    server = show(outputs=FOUR)
    page = visit(server, route="#setup")
    open_table(page, "output,0")
    page.click("#remove")
    page.context.set_offline(True)
    wait_text(page, "#setup-state", "No server")
    page.click("#discard")
    page.context.set_offline(False)
    wait_text(page, "#setup-state", "config.toml is running")
    open_table(page, "output,1")
    page.dblclick("#remove")
    page.click("#setup-review")
    assert page.locator("#setup-changes li").all_inner_texts() == ["Remove output b"]
    save(page)
    assert names(server) == ["a", "c", "d"]


def test_edits_outlast_a_restart_and_a_change_of_the_file(show, serve, visit):
    server = show(f'[web]\nlisten = "127.0.0.1:{free_port(socket.SOCK_STREAM)}"\n', FOUR)
    page = visit(server, route="#setup")
    open_table(page, "output,1")
    page.click("#remove")
    open_table(page, "output,1")
    page.fill("#field-pixels", "7")
    server.stop()
    wait_text(page, "#setup-state", "Your changes are kept")
    change_file(server, '[[output]]\nname = "a"\npixels = 1\n', "")
    change_file(server, 'name = "c"', 'name = "c"\ngamma = 2.0')
    server = serve((server.folder / "config.toml").read_text())
    wait_for(lambda: page.input_value("#field-gamma") == "2")
    change_file(server, 'name = "d"\npixels = 1', 'name = "d"\npixels = 9')
    save(page)
    assert saved(server)["output"] == [
        {"name": "c", "gamma": 2.0, "pixels": 7},
        {"name": "d", "pixels": 9},
    ]


@pytest.mark.parametrize(("choice", "pixels"), [("Keep mine", 7), ("Use the file's", 3)])
def test_a_clash_is_put_to_the_user(show, visit, choice, pixels):
    server = show(outputs=FOUR)
    page = visit(server, route="#setup")
    open_table(page, "output,3")
    page.fill("#field-pixels", "8")
    open_table(page, "output,0")
    page.fill("#field-name", "first")
    page.fill("#field-pixels", "7")
    change_file(server, "pixels = 1", "pixels = 3")
    change_file(server, 'name = "d"', 'name = "e"')
    page.click("#save")
    wait_text(page, '[data-key="pixels"] .error', "changed meanwhile, to 3")
    wait_text(page, "#setup-problems", "your edit of it is dropped (Pixels: 8)")
    page.click("#save")
    assert names(server)[0] == "a"
    page.get_by_role("button", name=choice).click()
    page.get_by_role("button", name="OK", exact=True).click()
    save(page)
    outputs = saved(server)["output"]
    assert outputs[::3] == [{"name": "first", "pixels": pixels}, {"name": "e", "pixels": 1}]


def test_a_save_whose_answer_is_lost_is_not_made_twice(show, visit):
    server = show(outputs=FOUR)
    page = visit(server, route="#setup")
    open_table(page, "output,0")
    page.fill("#field-name", "first")
    page.get_by_label("Add output").click()

    def lose_the_answer(route):
        if (route.request.post_data_json or {}).get("dry_run") is False:
            route.fetch()
            route.abort()
        else:
            route.continue_()

    page.route("**/api/config", lose_the_answer)
    page.click("#save")
    wait_text(page, "#setup-problems", "may not be saved")
    page.unroute("**/api/config")
    save(page)
    assert names(server) == ["first", "b", "c", "d", "output-5"]


@pytest.mark.parametrize(("width", "height"), [(320, 568), (740, 360), (1280, 600)])
def test_a_busy_port_is_told_at_its_field_and_by_the_button(show, visit, width, height):
    server = show()
    page = visit(server, width, "#setup", height)
    open_table(page, "input,0")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        page.fill("#field-port", str(taken.getsockname()[1]))
        open_table(page, "output,1")
        page.click("#save")
        wait_text(page, '[data-key="port"] .error', "the port is in use")
    wait_text(page, "#setup-problems", "the port is in use")
    for selector in ("#field-port", "#setup-problems span", "#save"):
        assert page.locator(selector).evaluate(IN_VIEW), selector
    assert page.evaluate("document.activeElement.id") == "field-port"
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_names_follow_are_marked_where_typed_and_stay_text(show, visit):
    server, markup = show(), "<img src=x onerror=x()>"
    page = visit(server, route="#setup")
    open_table(page, "supply,0")
    page.fill("#field-name", "")
    page.fill("#field-name", markup)
    open_table(page, "output,0")
    assert page.input_value("#field-supply") == markup
    page.get_by_label("Name of roof / left").fill("right")
    wait_text(page, '[data-cell="name"].changed .error', "Another string is named")
    assert page.locator("#setup-problems li").count() == 1
    page.get_by_label("Name of roof / left").fill("gutter")
    save(page)
    roof = saved(server)["output"][0]
    assert (roof["supply"], roof["string"][0]["name"]) == (markup, "gutter")
    assert page.locator("img[src=x]").count() == 0


def test_a_driver_that_is_switched_back_has_its_keys_again(show, visit):
    ddp = f'[[output]]\ndriver = "ddp"\nhost = "127.0.0.1"\nport = {free_port()}\npixels = 1\n'
    page = visit(show(outputs=OUTPUTS + ddp), route="#setup")
    open_table(page, "output,2")
    page.select_option("#field-driver", "e131")
    assert (page.input_value("#field-host"), page.input_value("#field-port")) == ("127.0.0.1", "")
    for driver in ("", "ddp"):
        page.select_option("#field-driver", driver)
    open_table(page, "output,1")
    for driver in ("", "file"):
        page.select_option("#field-driver", driver)
    wait_text(page, "#setup-state", "config.toml is running")


def test_a_field_that_xlights_owns_says_so_and_its_shape_is_fitted(show, visit):
    imported = """
        [[output]]  # xLights port 1
        [[output.string]]  # xLights
        name = "arch"
        pixels = 2
        gamma = 2.2  # xLights: 2.2
        positions = [[0, 0], [4, 0]]
    """
    server = show(outputs=imported)
    page = visit(server, route="#setup")
    open_table(page, "output,0,string,0")
    wait_text(page, '[data-key="pixels"]', "xLights owns this")
    wait_text(page, '[data-key="gamma"]', "xLights has 2.2")
    assert "xLights" not in page.inner_text('[data-key="order"]')
    page.fill("#field-pixels", "3")
    save(page)
    assert saved(server)["output"][0]["string"][0]["positions"] == [[0, 0], [2, 0], [4, 0]]


def test_a_zone_follows_its_members_and_never_grows_by_losing_them(show, visit):
    server = show(outputs=FOUR)
    page = visit(server, route="#setup")
    page.get_by_label("Add look").click()
    page.get_by_label("Add zone").click()
    page.select_option("#field-look", "look-1")
    open_table(page, "output,0")
    page.fill("#field-name", "first")
    open_table(page, "control")
    page.fill("#field-start_channel", "101")
    save(page)
    assert saved(server)["zone"] == [{"name": "zone-1", "outputs": ["first"], "look": "look-1"}]
    assert saved(server)["control"] == {"start_channel": 101}
    page.keyboard.press("/")
    page.fill("#search-box", "first")
    page.locator("#search-results li").first.click()
    wait_text(page, "#form-title", "first")
    page.click("#remove")
    page.click("#save")
    wait_text(page, '[data-key="outputs"] .error', "None would be left")
    page.select_option("#field-outputs", "c")
    save(page)
    assert (names(server), saved(server)["zone"][0]["outputs"]) == (["b", "c", "d"], ["c"])


_RANDOM_EDITS = """async (seed) => {
    const { openDraft } = await import("/static/setup/draft.js");
    const below = (n) => (seed = (seed * 48271) % 2147483647) % n;
    const pick = (list) => list[below(list.length)];
    // Each string's start channel is its own for life, and so tells which table an edit reached.
    let made = 1000 + seed * 100;
    const keys = () => ({ pixels: 1, start_channel: ++made, name: below(2) ? `n${made}` : null });
    const shape = (draft) => draft.list("output").map((output) =>
        output.list("string").map((each) => [each.get("start_channel"), each.get("pixels")]));
    const [mine, other] = [await openDraft(), await openDraft()];
    const stray = (draft) => {
        const output = pick(draft.list("output"));
        const table = below(3) ? pick(output.list("string")) : output;
        [
            () => table.siblings.length > 1 && table.remove(),
            () => table.moveTo(below(table.siblings.length)),
            () => output.addString(keys()),
            () => draft.add("output", { name: `o${(made += 1)}` }).addString(keys()),
            () => pick(output.list("string")).set("pixels", 2 + below(50)),
        ][below(5)]();
    };
    for (let n = 0; n < 8; n += 1) stray(mine);
    const wanted = shape(mine);
    await mine.save();
    await other.refresh();
    const alone = shape(other);

    for (let n = 0; n < 4; n += 1) [stray(mine), stray(other)];
    const byChannel = (outputs) => new Map(outputs.flat());
    const [before, ours, theirs] = [alone, shape(mine), shape(other)].map(byChannel);
    await other.save();
    await mine.refresh();
    const dropped = mine.clashes.length;
    await mine.save();
    await other.refresh();
    const merged = new Map(shape(other).flat());
    const strays = [...merged].filter(([id, n]) => n !== ours.get(id) && n !== theirs.get(id));
    const wantedByBoth = [...before.keys()].filter((id) => ours.has(id) && theirs.has(id));
    const deleted = wantedByBoth.filter((id) => !merged.has(id));
    const lost = [...ours].filter(([id, n]) => n !== before.get(id) && merged.get(id) !== n);
    return { wanted, alone, strays, deleted, lost: dropped ? [] : lost };
}"""


def test_random_edits_from_two_pages_reach_only_their_own_tables(show, visit):
    strings = "[[output.string]]\npixels = 1\nstart_channel = {}\n"
    outputs = (f"[[output]]\n{strings.format(n)}{strings.format(n + 1)}" for n in (1, 3, 5))
    page = visit(show(outputs="".join(outputs)), route="#setup")
    for seed in range(1, 13):
        found = page.evaluate(_RANDOM_EDITS, seed)
        assert found["alone"] == found["wanted"]
        assert (found["strays"], found["deleted"], found["lost"]) == ([], [], []), seed
