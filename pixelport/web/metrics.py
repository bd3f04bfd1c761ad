"""The Prometheus text. The numbers are copied on the event loop, and formatted off it.

Most metrics are keys of the status under another name, so a new one is a row of `_FROM_STATUS`.
Nothing is counted for Prometheus' sake while frames run.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

from pixelport.diagnostics.status import Json
from pixelport.measures import BUCKETS_S, Delays
from pixelport.server.engine import Engine
from pixelport.server.severity import SEVERITIES

if TYPE_CHECKING:
    from prometheus_client import Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Labels = dict[str, str]
# For each list in the status: the key, the metric's name, and its help.
_FROM_STATUS = {
    "clock": (
        ("ticks", "ticks_total", "Ticks of the frame clock"),
        ("skipped_ticks", "ticks_skipped_total", "Ticks left out because the clock was late"),
        ("locked", "clock_locked", "1 while the clock is locked to a sender"),
        ("repeated_frames", "frames_repeated_total", "Ticks that found no new frame from a sender"),
        ("skipped_frames", "frames_skipped_total", "Frames of a sender that no tick showed"),
        ("incomplete_frames", "frames_incomplete_total", "Frames that lacked a live universe"),
    ),
    "inputs": (
        ("packets", "packets_total", "Packets received"),
        ("shown", "packets_shown_total", "Packets whose levels went into the merge"),
        ("lost", "packets_lost_total", "Packets missing, by their sequence numbers"),
        ("rejected", "packets_rejected_total", "Packets that were malformed or not allowed"),
        ("out_of_order", "packets_out_of_order_total", "Packets dropped as late or repeated"),
        ("kernel_drops", "kernel_drops_total", "Packets dropped by the kernel, unread"),
    ),
    "outputs": (
        ("up", "output_up", "1 while the output's device takes frames"),
        ("fps", "output_fps", "Frames a second that reach the device"),
        ("frames", "output_frames_total", "Frames written to the device"),
        ("skipped_frames", "output_frames_skipped_total", "Frames that the device had no time for"),
        ("repeated_frames", "output_frames_repeated_total", "Frames that the device showed again"),
        ("amps", "output_amps", "Estimated current of the frame as sent"),
        ("power_scale", "output_power_scale", "What the power limit leaves of the light, 0 to 1"),
    ),
    "supplies": (
        ("amps", "supply_amps", "Estimated current as sent"),
        ("wanted_amps", "supply_wanted_amps", "Estimated current before the power limit"),
        ("budget_amps", "supply_budget_amps", "The supply's limit"),
    ),
    "controls": (
        ("master", "master", "The master dimmer, 0 to 1"),
        ("blackout", "blackout", "1 during a blackout"),
        ("testing", "test_pattern", "1 while a test pattern is on"),
    ),
}


@dataclass(frozen=True, slots=True)
class Sample:
    status: Json
    lateness: Delays
    delays: dict[str, Delays]

    @classmethod
    def take(cls, server: Engine, status: Json) -> "Sample":
        outputs = server.render_loop.outputs.items()
        delays = {name: _frozen(output.writer.delays) for name, output in outputs}
        return cls(status, _frozen(server.render_loop.lateness), delays)

    def text(self) -> bytes:
        # Imported here so that a server that nobody scrapes never loads it.
        from prometheus_client import generate_latest

        return generate_latest(self)

    def collect(self) -> Iterator["Metric"]:
        status = self.status
        rows = dict(self._rows())
        for group, metrics in _FROM_STATUS.items():
            for key, name, about in metrics:
                values = [(labels, row[key]) for labels, row in rows[group] if row[key] is not None]
                yield _plain(name, about, values)
        dropped = [
            (labels | {"reason": reason}, count)
            for labels, row in rows["inputs"]
            for reason, count in row["dropped"].items()
        ]
        yield _plain("packets_dropped_total", "Packets whose levels were not taken", dropped)
        sources = Counter({each["protocol"]: 0 for each in status["inputs"]})
        sources.update(each["protocol"] for each in status["sources"])
        yield _plain("sources", "Live senders", [({"protocol": p}, n) for p, n in sources.items()])
        codes = Counter(each["code"] for each in status["notices"])
        yield _plain("notices", "Standing notices", [({"code": c}, n) for c, n in codes.items()])
        severities = Counter(each["severity"] for each in status["notices"])
        standing = [({"severity": str(each)}, severities[each]) for each in SEVERITIES]
        yield _plain("notices_by_severity", "Standing notices", standing)
        yield _plain("uptime_seconds", "Time since the start", [({}, status["uptime_s"])])
        yield _plain("build_info", "The version", [({"version": status["version"]}, 1)])
        yield _histogram("tick_lateness_seconds", "How late ticks begin", [({}, self.lateness)])
        yield _histogram(
            "output_delay_seconds",
            "From a frame's arrival to the end of its write to the device",
            [({"output": name}, delays) for name, delays in self.delays.items()],
        )

    def _rows(self) -> Iterator[tuple[str, list[tuple[_Labels, Json]]]]:
        status, controls = self.status, self.status["controls"]
        inputs, outputs = enumerate(status["inputs"], 1), status["outputs"]
        yield "clock", [({}, status["clock"])]
        yield "inputs", [({"input": str(n), "protocol": i["protocol"]}, i) for n, i in inputs]
        yield "outputs", [({"output": o["name"]}, o | {"up": o["state"] == "ok"}) for o in outputs]
        yield "supplies", [({"supply": each["name"]}, each) for each in status["supplies"]]
        yield "controls", [({}, controls | {"testing": bool(controls["pattern"])})]


def _frozen(delays: Delays) -> Delays:
    frozen = copy(delays)
    frozen.buckets = list(delays.buckets)
    return frozen


def _family(name: str, about: str, kind: str) -> "Metric":
    from prometheus_client import Metric

    return Metric(f"pixelport_{name.removesuffix('_total')}", about, kind)


def _plain(name: str, about: str, values: Iterable[tuple[_Labels, float]]) -> "Metric":
    family = _family(name, about, "counter" if name.endswith("_total") else "gauge")
    for labels, value in values:
        family.add_sample(f"pixelport_{name}", labels, float(value))
    return family


def _histogram(name: str, about: str, values: Iterable[tuple[_Labels, Delays]]) -> "Metric":
    family = _family(name, about, "histogram")
    bounds = [*map(str, BUCKETS_S), "+Inf"]
    for labels, delays in values:
        for bound, count in zip(bounds, accumulate(delays.buckets), strict=True):
            family.add_sample(f"{family.name}_bucket", {**labels, "le": bound}, count)
        family.add_sample(f"{family.name}_count", labels, sum(delays.buckets))
        family.add_sample(f"{family.name}_sum", labels, delays.total_s)
    return family
