"""Random calls of the output side's kernels, sound and unsound, for the tests and the fuzzer.

Each `call_*` draws its arguments from `choices`, a `random.Random`, and returns a function that
makes the call on one set of kernels.
"""

import numpy as np

WILD = [-(2**63), -(2**31), -1, 0, 1, 2**30, 2**31, 2**32 - 1, 2**62, 2**63 - 1]


def agree(sets, call):
    """Both must give the same, or both refuse. Returns whether they took the call."""
    outcomes = []
    for kernels in sets:
        try:
            outcomes.append(call(kernels))
        except ValueError:
            outcomes.append(None)
    assert outcomes[0] == outcomes[1]
    return outcomes[0] is not None


def noise(choices, shape, kind=np.uint8):
    if choices.randrange(8) == 7:  # all at full, which is where a sum would overflow
        return np.full(shape, np.iinfo(kind).max, kind)
    generator = np.random.default_rng(choices.getrandbits(8))
    return generator.integers(np.iinfo(kind).max, size=shape, dtype=kind, endpoint=True)


def nearly(choices, number):
    """Mostly the number itself, and sometimes one off."""
    return max(0, number + choices.choice([0] * 22 + [-1, 1]))


def spoil(choices, array):
    if array.size and choices.randrange(8) == 7:
        place = choices.randrange(array.size)
        wrong = choices.choice([*WILD, int(array.flat[place]) - 1, int(array.flat[place]) + 1])
        array.flat[place] = np.array(wrong).astype(array.dtype)
    return array


def call_render(choices):
    runs, channels = [], []
    for _ in range(choices.randint(1, 4)):
        width = choices.choice([1, 1, 2, 3, 3, 4, 5, 40])
        repeats = choices.choice([1, 2, 7, 100, 900])
        step = choices.choice([0, 1, width, width, -width, 7])
        first = choices.randrange(3) + max(0, -step * (repeats - 1))
        runs.append((width, repeats, step))
        channels += [first + each for each in choices.sample(range(width), width)]
    steps = [max(0, step * (repeats - 1)) for width, repeats, step in runs for _ in range(width)]
    is_wide, row_count = choices.randrange(6) == 5, choices.randint(1, 3)
    canvas = noise(choices, nearly(choices, int(np.add(channels, steps).max()) + 1 + is_wide))
    slots = sum(width * repeats for width, repeats, _ in runs)
    rows = [row for width, _, _ in runs for row in [choices.randrange(row_count)] * width]
    if choices.randrange(3) == 2:
        rows = [choices.randrange(row_count) for _ in channels]
    arguments = (
        spoil(choices, np.array(runs, np.int64)),
        spoil(choices, np.array(channels, np.uint32)),
        spoil(choices, np.array(channels, np.uint32) + 1) if is_wide else None,
        spoil(choices, np.array(rows[: nearly(choices, len(rows))], np.uint32)),
    )
    if 2**22 < sum(int(width) * int(repeats) for width, repeats, _ in arguments[0]) <= 2**30:
        arguments[0][0, 1] = 0  # sound, but a gigabyte
    shape = (nearly(choices, row_count), nearly(choices, 0x10000 if is_wide else 0x100))
    table = noise(choices, shape, choices.choice([np.uint8, np.uint16]))
    errors = noise(choices, nearly(choices, slots)) / 256
    level_bytes, way = nearly(choices, choices.randint(1, 2)), choices.randrange(4)

    def call(kernels):
        render = kernels.Render(*arguments)
        if way < 3:
            return render.levels(canvas, table) if way else render.values(canvas)
        carried, light = errors.copy(), table * 1.003
        frames = [render.dithered(canvas, light, carried, level_bytes) for _ in range(2)]
        return frames, carried.tobytes()

    return call


def _frame(choices):
    level_bytes, slots = choices.randint(1, 2), choices.choice([0, 5, 241, 242, 1000, 130_000])
    frame = noise(choices, nearly(choices, slots * level_bytes)).tobytes()
    return frame, nearly(choices, level_bytes), slots


def call_add_up(choices):
    frame, level_bytes, slots = _frame(choices)
    runs = []
    for _ in range(choices.randint(0, 3)):
        colours, first = choices.randint(1, 5), choices.choice([0, choices.randint(0, slots)])
        pixels, spare = divmod(slots - first, colours)
        runs.append((first + spare, nearly(choices, pixels), colours))
    table = spoil(choices, np.array(runs, np.int64).reshape(-1, 3))
    only_brightest = choices.choice([False, True])
    return lambda kernels: kernels.add_up(frame, level_bytes, table, only_brightest)


def call_dim(choices):
    frame, level_bytes, slots = _frame(choices)
    edges = sorted(choices.randint(0, slots) for _ in range(choices.randint(0, 3)))
    runs = [
        (count, choices.choice([0, 0xFFFF, 0x10000, *[choices.getrandbits(16)] * 3]))
        for count in np.diff([0, *edges, slots])
    ]
    listed = list(map(tuple, spoil(choices, np.array(runs, np.int64)).tolist()))
    return lambda kernels: kernels.dim(frame, level_bytes, listed)


def call_fold(choices):
    rows, columns = choices.randint(0, 3), choices.choice([0, 1, 256])
    kind = choices.choice(["u1", ">u2", "f8"])
    # Halves, where the rounding is decided, and numbers whose products are not exact.
    light = noise(choices, (rows, columns), np.uint16) / choices.choice([2, 2 * 257, 256.3])
    numbers = [0.0, 1.0, 1.0, 0.5, -1.0, 1e9, *(choices.getrandbits(16) / 0xFFFF for _ in range(6))]
    terms = [tuple(choices.choice(numbers) for _ in range(4)) for _ in range(nearly(choices, rows))]
    shape = (nearly(choices, rows), nearly(choices, columns))

    def call(kernels):
        table = np.zeros(shape, kind)
        kernels.fold(light, terms, table)
        return table.tobytes()

    return call


def call_spell(choices):
    count, length = choices.choice([1, 7, 300, 12000]), choices.randint(1, 12)
    data, table = noise(choices, count), noise(choices, (nearly(choices, 256), length))
    shape = (nearly(choices, count), nearly(choices, length))

    def call(kernels):
        out = np.zeros(shape, np.uint8)
        kernels.spell(data, table, out)
        return out.tobytes()

    return call


def call_transpose(choices):
    rows, bits, bit_pixels = choices.randint(1, 9), choices.randint(1, 300), choices.randint(1, 20)
    first = choices.randint(0, bit_pixels)
    pixels = spoil(choices, np.array([bit_pixels, first, choices.randint(first, bit_pixels)]))
    levels = noise(choices, (nearly(choices, 24), nearly(choices, -(-rows * bits // 64)) * 8))
    width, pitch = nearly(choices, bits * bit_pixels), choices.randint(0, 3)

    def call(kernels):
        memory = np.full((rows, width + pitch), 0xDEADBEEF, np.uint32)
        kernels.transpose(levels, memory[:, :width], *pixels.tolist())
        return memory.tobytes()

    return call


CALLS = [call_render, call_add_up, call_dim, call_fold, call_spell, call_transpose]
