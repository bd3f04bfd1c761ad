"""Which source a packet belongs to, where its address and CID alone would give the wrong one.

A source is one program's whole frame. Each protocol has senders that blur this: an Art-Net node
with two ports on one universe is two sources, and an E1.31 library that makes up a CID for every
universe is one.
"""

from collections.abc import Iterator, Mapping

from pixelport.protocols import ddp
from pixelport.receive.source import Source
from pixelport.receive.streams import SourceKey

# One machine may well run two or three programs of one universe each. More than that is one
# program. If it is not, little is lost, since each universe keeps its own numbers and priority.
_SEPARATE_CIDS = 3


def is_joint(key: SourceKey) -> bool:
    """Whether this is the one source of all the CIDs of a program. A real CID is 16 bytes."""
    return key.protocol == "e131" and not key.cid


class Identities:
    def __init__(self, sources: Mapping[SourceKey, Source]) -> None:
        self._sources = sources
        # For each joint source, the CID that sends each of its rows, and the reverse.
        self._cids: dict[SourceKey, dict[int, bytes]] = {}
        self._rows: dict[SourceKey, dict[bytes, int]] = {}
        # Sources that a joint one is taking over, with its count of frames when it got their row.
        self.handed_over: dict[SourceKey, int | None] = {}
        self._ddp_ids: dict[SourceKey, int] = {}

    def forget(self, key: SourceKey) -> None:
        for table in (self._cids, self._rows, self.handed_over, self._ddp_ids):
            table.pop(key, None)

    # E1.31

    def e131_key(self, address: str, cid: bytes, row: int) -> SourceKey:
        own, joint = SourceKey("e131", address, cid), SourceKey("e131", address)
        if not cid or (own in self._sources and own not in self.handed_over):
            return own
        if joint not in self._sources and not self._begin_joint(joint, row):
            return own
        cids, rows = self._cids.setdefault(joint, {}), self._rows.setdefault(joint, {})
        source = self._sources.get(joint)
        is_free = row not in cids or (source is not None and row not in source.streams)
        if is_free and cid not in rows:
            rows.pop(cids.get(row, b""), None)
            cids[row], rows[cid] = cid, row
        if cids.get(row) != cid:
            return own
        if source and own in self.handed_over and self.handed_over[own] is None:
            self.handed_over[own] = source.frames.count
        return joint

    def e131_known_key(self, address: str, cid: bytes) -> SourceKey:
        """For a packet that may begin no source, such as a sync or a goodbye."""
        joint = SourceKey("e131", address)
        return joint if cid in self._rows.get(joint, ()) else SourceKey("e131", address, cid)

    def replaces_sources(self, key: SourceKey) -> bool:
        """A joint source needs no room of its own, since those that it takes over will go."""
        return key in self._cids

    def _begin_joint(self, joint: SourceKey, row: int) -> bool:
        singles = {
            next(iter(source.streams)): source
            for key, source in self._sources.items()
            if key[:2] == joint[:2] and len(source.streams) == 1 and not source.priorities
        }
        if len(singles) < _SEPARATE_CIDS or row in singles:
            return False
        self._cids[joint] = {row: source.key.cid for row, source in singles.items()}
        self._rows[joint] = {source.key.cid: row for row, source in singles.items()}
        for row, source in singles.items():
            source.streams[row].evict()
            self.handed_over[source.key] = None
        return True

    def end_handovers(self) -> None:
        """A source goes only once the joint one shows its universe, so that nothing blinks."""
        for key, frames in self.handed_over.items():
            joint = self._sources.get(SourceKey("e131", key.address))
            if joint and frames is not None and joint.frames.count > frames:
                for row in self._sources[key].streams:
                    self._sources[key].terminate(row)

    # Art-Net

    def artnet_key(self, address: str, row: int, physical: int) -> SourceKey:
        """One address is one source, until two of its ports send one universe (Art-Net p. 64)."""
        twins = {
            key: source.streams.get(row)
            for key, source in self._sources.items()
            if key.protocol == "artnet" and key.address == address
        }
        for key, stream in twins.items():
            if stream and stream.physical == physical:
                return key
        keys = (SourceKey("artnet", address, twin=twin) for twin in range(len(twins) + 1))
        return next(key for key in keys if twins.get(key) is None)

    def artnet_sources(self, row: int) -> Iterator[Source]:
        for key, source in self._sources.items():
            if key.protocol == "artnet" and row in source.streams:
                yield source

    # DDP

    def takes_ddp_id(self, source: Source, destination: int) -> bool:
        """A sender may use any id for its pixels, but of several only the lowest shows.

        Each id is an output of its own that starts at offset 0, so they would overwrite each other.
        """
        destination = ddp.DISPLAY_ID if destination in ddp.DEFAULT_IDS else destination
        lowest = self._ddp_ids.setdefault(source.key, destination)
        if destination < lowest:
            self._ddp_ids[source.key] = destination
            for stream in source.streams.values():
                stream.evict()
        return destination <= lowest
