"""Reading the page in a browser. The fixtures `browser` and `visit` are in conftest."""

from tests.support.running import wait_for

_READ_CANVAS = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"


def wait_colours(page, string, expected):
    def colours():
        rgba = page.locator(f'[data-string="{string}"] canvas').evaluate(_READ_CANVAS)
        return [tuple(rgba[at : at + 3]) for at in range(0, len(rgba), 4)]

    wait_for(lambda: colours() == expected, what=colours)


def wait_text(page, selector, text):
    page.locator(selector, has_text=text).wait_for()
