"""A running server's state, as data ready for JSON.

`/api/status`, `pixelport status`, `Server.status` and the metrics all come from this one reading,
so they cannot disagree. Its keys are public: add to them, and remove none.
"""

import time
from collections import defaultdict
from itertools import islice
from typing import Any

from pixelport import _kernels
from pixelport._version import __version__
from pixelport.diagnostics.showing import is_signal_lost, showing
from pixelport.receive.canvas import NETWORK_RANK
from pixelport.receive.routing import InputRoute
from pixelport.receive.source import Source
from pixelport.server.engine import Controls, Engine, Feed
from pixelport.server.render_loop import RunningOutput

Json = dict[str, Any]


def status(server: Engine, playback: Json) -> Json:
    """`playback` is the player's own status."""
    now = time.monotonic()
    for listener in server.listeners.values():
        listener.count_kernel_drops()
    render_loop, lock = server.render_loop, server.render_loop.lock
    last_second = islice(reversed(render_loop.lateness.latest), int(server.plan.server.fps) + 1)
    return {
        "name": server.plan.server.name,
        "version": __version__,
        "kernels": _kernels.active.NAME,
        "uptime_s": round(now - server.started_at, 1),
        "channels": server.plan.channels,
        "clock": {
            "mode": server.plan.server.clock,
            "fps": server.plan.server.fps,
            "ticks": render_loop.ticks,
            "skipped_ticks": render_loop.skipped_ticks,
            "locked": lock.locked_to is not None,
            "locked_to": lock.locked_to and lock.locked_to.label,
            "actual_fps": round(server.plan.server.fps * lock.steady_speed, 3),
            "repeated_frames": lock.slips.repeats,
            "skipped_frames": lock.slips.skips,
            "incomplete_frames": server.receiver.canvas.incomplete_frames,
            "lateness_ms": render_loop.lateness.summary_ms(),
            "recent_lateness_ms": round(max(last_second, default=0) * 1000, 3),
        },
        "inputs": [_input(route) for route in server.receiver.routing.routes],
        "sources": [
            *(_source(source, now) for source in server.receiver.sources.values()),
            *(_feed(feed, now) for feed in server.feeds),
        ],
        "showing": showing(server),
        "signal_lost": is_signal_lost(server),
        "outputs": [_output(server, output, now) for output in render_loop.outputs.values()],
        "supplies": describe_supplies(server),
        "notices": [
            {"code": each.code, "severity": each.severity, "text": each.text}
            for each in server.notices.current()
        ],
        "faults": len(server.notices.faults()),
        "events": server.notices.events.count,
        "controls": describe_controls(server.controls),
        "playback": playback,
        "looks": server.describe_looks() if server.describe_looks else None,
    }


def describe_controls(controls: Controls) -> Json:
    pattern = controls.pattern
    return {
        "master": controls.master,
        "blackout": controls.blackout,
        "pattern": pattern
        and {
            "kind": pattern.kind,
            "output": pattern.output,
            "string": pattern.string,
            "colour": bytes(pattern.colour).hex().upper(),
            "pixel": pattern.pixel,
            "slot": pattern.slot,
        },
    }


def _input(route: InputRoute) -> Json:
    each, counters = route.input, route.counters
    return {
        "protocol": each.protocol,
        "listen": each.listen,
        "port": each.port,
        "universe": each.universes.start if each.universes else None,
        "universes": len(each.universes),
        "start_channel": each.start_channel,
        "channels": each.channels,
        "packets": counters.packets,
        "shown": counters.shown,
        "without_levels": counters.without_levels,
        "dropped": counters.dropped,
        "rejected": counters.rejected,
        "out_of_order": counters.out_of_order,
        "lost": counters.lost,
        "kernel_drops": counters.kernel_drops,
    }


def _source(source: Source, now: float) -> Json:
    ranks = [int(layer.ranks.max()) for layer in source.layers.values()]
    priority = max(ranks, default=0) - NETWORK_RANK
    # The first stream speaks for the packets' priority; per-address ones may be higher.
    if first := next(iter(source.streams.values()), None):
        override = first.route.input.priority
        own = first.priority if override is None else override
        priority = own if source.priorities else max(priority, own)
    return {
        "protocol": source.key.protocol,
        "address": source.key.address,
        "name": source.name,
        "number": source.number,
        "label": source.label,
        "cid": source.key.cid.hex(),
        "priority": max(priority, 0),
        "per_address_priority": bool(source.priorities),
        "fps": round(source.frames.per_second(now), 1),
        "frames": source.frames.count,
        "incomplete_frames": source.counts.incomplete,
        "streams": len(source.streams),
        "packets": source.packets,
        "lost": source.lost,
        "synchronised": any(group.waits_for_sync for group in source.groups.values()),
        "released": any(layer.released for layer in source.layers.values()),
    }


def _feed(feed: Feed, now: float) -> Json:
    """With every key of a network source, so that a reader needs no second case."""
    return {
        "protocol": "python",
        "address": "this process",
        "name": feed.name,
        "number": 1,
        "label": feed.label,
        "cid": "",
        "priority": feed.priority,
        "per_address_priority": False,
        "fps": round(feed.frames.per_second(now), 1),
        "frames": feed.frames.count,
        "incomplete_frames": 0,
        "streams": 1,
        "packets": 0,
        "lost": 0,
        "synchronised": False,
        "released": False,
    }


def _output(server: Engine, output: RunningOutput, now: float) -> Json:
    plan, writer = output.plan, output.writer
    state, reason = writer.state(now)
    scales = server.render_loop.limiter.scales.get(plan.name, {})
    return {
        "name": plan.name,
        "driver": plan.driver,
        "part": plan.chain.part_name,
        "pixels": plan.chain.pixels,
        "state": state,
        "reason": reason,
        "fps": round(writer.rate.per_second(now), 1),
        "target_fps": plan.fps,
        "frames": writer.rate.count,
        "skipped_frames": writer.skipped,
        "repeated_frames": writer.repeated,
        "amps": round(sum(output.meter.idle.values()) + sum(output.sent.draw.values()), 4),
        "power_scale": round(min(scales.values(), default=1.0), 4),
        "delay_ms": writer.delays.summary_ms(),
    }


def describe_supplies(server: Engine) -> list[Json]:
    amps: defaultdict[str | None, float] = defaultdict(float)
    wanted: defaultdict[str | None, float] = defaultdict(float)
    limiting = {name for scales in server.render_loop.limiter.scales.values() for name in scales}
    for output in server.render_loop.outputs.values():
        for name, idle in output.meter.idle.items():
            amps[name] += idle + output.sent.draw[name]
            wanted[name] += idle + output.wanted.draw[name]
    return [
        {
            "name": supply.name,
            "volts": supply.volts,
            "budget_amps": supply.amps,
            "amps": round(amps[supply.name], 4),
            "wanted_amps": round(wanted[supply.name], 4),
            "limiting": supply.name in limiting,
        }
        for supply in server.plan.supplies
    ]
