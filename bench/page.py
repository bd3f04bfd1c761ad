"""What the dashboard draws of 100,000 pixels, and what that costs the show: `python -m bench.page`.

A sender gives the server new noise in every frame, so every pixel must be drawn again. The first
universe carries the frame's number, and an output writes that to a FIFO: what is read there says
which frames the show lost or repeated. The server has one core. Chromium, with no GPU, shares the
other with the sender. The page is opened in mid-show, so the show's figures include its loading.
"""

import argparse
import time
from itertools import pairwise

from bench import chromium, harness, house
from tests.support.running import wait_for

PIXELS = 100_000
_UNIVERSES = -(-PIXELS // harness.PIXELS_PER_UNIVERSE)
_WINDOW = (1440, 900)
# The clock's lock is allowed this long to take hold.
_LOCKS_IN_S = 3
_LOADS_IN_S = 3
# Only a drawing that follows a new frame counts: one that follows a drag shows nothing new.
_COUNT_PICTURES = """
window.pictures = [];
let isNew = false;
window.WebSocket = class extends WebSocket {
  constructor(...rest) {
    super(...rest);
    this.addEventListener("message", () => (isNew = true));
  }
};
const draw = CanvasRenderingContext2D.prototype.putImageData;
CanvasRenderingContext2D.prototype.putImageData = function (...rest) {
  draw.apply(this, rest);
  if (isNew) pictures.push(performance.now() / 1000);
  isNew = false;
};
"""
_KEEP_ZOOMING = """{
  const stage = document.getElementById("stage");
  const { left, top, width, height } = stage.getBoundingClientRect();
  const at = { clientX: left + width / 4, clientY: top + height * 0.6, ctrlKey: true };
  const turn = (now) => {
    stage.dispatchEvent(new WheelEvent("wheel", { ...at, deltaY: now % 2000 < 1000 ? -4 : 4 }));
    requestAnimationFrame(turn);
  };
  requestAnimationFrame(turn);
}"""
_HEADS = [
    *("Page", "Pictures a second", "In the worst second", "Frames lost", "Repeated"),
    *("Packets lost", "Server's CPU"),
]


def placed(folder) -> str:
    props = house.house(PIXELS)
    house.write_layout(props, folder)
    return f'[server]\nlayout = "{folder}/layout.csv"\n' + house.output_tables(props, "gamma = 2.2")


def unplaced(folder) -> str:
    """Strips fill the whole picture with dots, which is the most that there can be to paint."""
    strings = f"[[output.string]]\npixels = {PIXELS // 200}\n" * 25
    return "".join(f'[[output]]\nname = "port {n}"\ngamma = 2.2\n{strings}' for n in range(1, 9))


# For each, its rig and what is run in the page. None opens no page.
CASES = {
    "none": (placed, None),
    "house": (placed, ""),
    "zooming": (placed, _KEEP_ZOOMING),
    "strips": (unplaced, ""),
}


def watch(tab: chromium.Tab, url: str, script: str, seconds: int) -> list[str]:
    tab.call("Page.enable")
    tab.call("Page.addScriptToEvaluateOnNewDocument", source=_COUNT_PICTURES)
    tab.call("Page.navigate", url=url)
    wait_for(lambda: tab.evaluate("window.pictures?.length > 5"), _LOADS_IN_S)
    tab.evaluate(script)
    began = tab.evaluate("performance.now() / 1000")
    time.sleep(seconds)
    times = [at - began for at in tab.evaluate("pictures")]
    counts = [sum(second <= at < second + 1 for at in times) for second in range(seconds)]
    return [f"{sum(counts) / len(counts):.1f}", str(min(counts))]


def skipped_by_writers(server) -> int:
    """Frames that the FIFO was given and another output was not."""
    outputs = server.status()["outputs"]
    return sum(each["skipped_frames"] for each in outputs if each["name"] != "tap")


def measure(name: str, seconds: int) -> list[object]:
    rig, script = CASES[name]
    with harness.scratch() as folder, chromium.blank_tab(folder / "profile", *_WINDOW) as tab:
        tap = harness.Tap(folder / "tap", 3)
        config = f'{rig(folder)}[[input]]\nprotocol = "e131"\n{harness.tap_output(tap)}'
        with harness.running(config) as server:
            length = _LOCKS_IN_S + _LOADS_IN_S + seconds
            sender = harness.Sender(universes=_UNIVERSES, seconds=length, numbered=1, urgent=True)
            time.sleep(_LOCKS_IN_S)
            skipped = skipped_by_writers(server)
            began, cpu = time.monotonic(), harness.cpu_seconds(server.process.pid)
            drawn = ["", ""] if script is None else watch(tab, server.url, script, seconds)
            sent = sender.wait()
            share = (harness.cpu_seconds(server.process.pid) - cpu) / (time.monotonic() - began)
            time.sleep(0.2)
            packets_lost = sent.packets - harness.kept_by(server)
            skipped = skipped_by_writers(server) - skipped
    numbers = [number for at, number in zip(tap.times, tap.digests, strict=False) if at >= began]
    steps = [(number - before) % 255 for before, number in pairwise(numbers)]
    while steps[-1] == 0:  # the last frame is held
        steps.pop()
    lost = f"{sum(max(step - 1, 0) for step in steps) + skipped} of {sum(steps)}"
    return [name, *drawn, lost, steps.count(0), packets_lost, f"{share:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--case", action="append", choices=CASES, help="default: all")
    parser.add_argument("--seconds", type=int, default=20)
    options = parser.parse_args()
    harness.isolate()
    harness.print_table(_HEADS, [measure(name, options.seconds) for name in options.case or CASES])


if __name__ == "__main__":
    main()
