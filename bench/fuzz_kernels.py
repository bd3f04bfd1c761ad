"""The fuzz target for the kernels: both sets must agree on any call, sound or not.

Run it on the C as the sanitizers build it, or a stray read may pass unseen:

    python -m tests.support.sanitized bench.fuzz kernels --seconds 600

Such a run is guided by the coverage of both the C and the Python.
"""

import io
import random

from tests.kernels import outputs, test_drain, test_merge
from tests.support.kernels import both_sets

_KINDS = 2 + len(outputs.CALLS)


class Choices(random.Random):
    """Each choice is read from the fuzzer's bytes, so that a small change there is one here.

    Where they run out they seed the rest, so that a short input still makes a whole call.
    """

    def __init__(self, data: bytes) -> None:
        self._data = io.BytesIO(data)
        self._rest = random.Random(data)

    def getrandbits(self, bits: int) -> int:
        if read := self._data.read(-(-bits // 8)):
            return int.from_bytes(read) & (1 << bits) - 1
        return self._rest.getrandbits(bits)


def kernels(data: bytes) -> None:
    choices = Choices(data)
    kind = choices.getrandbits(8) % _KINDS
    if kind == 0:
        # A seed makes the tables. The bytes after it are the fuzzer's own changes to the datagrams.
        test_drain.compare(choices.getrandbits(64), changes=data[9:])
    elif kind == 1:
        test_merge.compare(choices.getrandbits(64))
    else:
        outputs.agree(both_sets(), outputs.CALLS[kind - 2](choices))


def seeds() -> list[bytes]:
    return [bytes([n % _KINDS]) + random.Random(n).randbytes(200) for n in range(20 * _KINDS)]


TARGETS = {"kernels": (kernels, seeds)}
