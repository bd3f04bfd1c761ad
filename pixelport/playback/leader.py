"""A MultiSync player: it watches what the player shows, and sends what `leading` makes of that."""

from collections.abc import Callable

from pixelport.playback.leading import Leading, Place
from pixelport.playback.player import Player
from pixelport.playback.stage import Stage
from pixelport.protocols.multisync import Packet
from pixelport.server.services import Scope


class Leader:
    """Leads from the moment that it is made until `close`."""

    def __init__(
        self, stage: Stage, scope: Scope, player: Player, send: Callable[[Packet], None]
    ) -> None:
        self._scope, self._player, self._send = scope, player, send
        self._leading = Leading()
        self._now = 0.0
        # After the flush, so that the network never delays our own lights.
        scope.add_hook(stage.after_flush, self._tick)

    def close(self) -> None:
        self._scope.remove_hook(self._tick)
        for packet in self._leading.rest(self._now):
            self._send(packet)

    def _tick(self, now: float) -> None:
        self._now, cue = now, self._player.cue
        if cue and not cue.is_paused:
            track = cue.track
            place = Place(
                (cue, cue.moves),
                track.path.name,
                cue.frame_number(now),
                track.header.step_ms,
                cue.is_waiting,
                track.song.name if track.song else None,
                cue.base.position(now),
            )
            packets = self._leading.play(place, now)
        elif self._player.is_between_cues:
            packets = self._leading.hold()
        else:
            packets = self._leading.rest(now)
        for packet in packets:
            self._send(packet)
