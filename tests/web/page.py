"""Reading the page in a browser. The fixtures `browser` and `visit` are in conftest."""

from tests.support.running import wait_for

# The page says where it put each pixel of a prop. What is there is read from the canvas itself.
_PLACES = """async (name) => {
  const { props, pixelsOf } = await import("/static/shared/props.js");
  const { placeInWindow } = await import("/static/live/picture/stage.js");
  const prop = props().find((each) => each.name === name);
  return prop ? pixelsOf(prop).map(placeInWindow) : [];
}"""
_COLOURS_AT = """(canvas, places) => {
  const { left, top, width } = canvas.getBoundingClientRect();
  const [pen, scale] = [canvas.getContext("2d"), canvas.width / width];
  const at = ([x, y]) => pen.getImageData((x - left) * scale, (y - top) * scale, 1, 1).data;
  return places.map((place) => [...at(place)].slice(0, 3));
}"""


def places_of(page, prop):
    """[x, y] in the window, for each pixel."""
    return wait_for(lambda: page.evaluate(_PLACES, prop))


def drawn(colour):
    """As bright as an LED would be, with the same hue. A dark pixel is drawn grey."""
    gain = int(256 * (max(*colour, 1) / 255) ** (1 / 2.2 - 1))
    levels = [level * gain // 256 for level in colour]
    return [level + max(40 - max(levels) // 2, 0) for level in levels]


def wait_colours(page, prop, expected):
    def colours():
        return page.locator("#stage-lights").evaluate(_COLOURS_AT, places_of(page, prop))

    wait_for(lambda: colours() == [drawn(each) for each in expected], what=colours)


def click_pixel(page, prop, number):
    page.mouse.click(*places_of(page, prop)[number - 1])


def wait_text(page, selector, text):
    page.locator(selector, has_text=text).wait_for()
