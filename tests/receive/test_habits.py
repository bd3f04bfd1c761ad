import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pixelport.receive.habits import Habits, learn
from pixelport.receive.packet_log import Packets

GAPS = [0, 1e-6, 1e-4, 0.004, 0.025, 0.3, -1e-5, -0.02]


@given(
    live=st.integers(2, 6),
    log=st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 3), st.sampled_from(GAPS)), min_size=1
    ),
    copies=st.integers(1, 6),
    modulus=st.sampled_from([16, 256]),
)
def test_any_log_gives_habits_that_the_framer_can_use(live, log, copies, modulus):
    rows, numbers, gaps = np.array(log * copies).T
    packets = Packets(rows.astype(np.intp) % live, numbers.astype(np.uint8), np.cumsum(gaps))
    habits = Habits()
    for _ in range(2):
        habits = learn(packets, list(range(live))[::-1], modulus, habits) or habits
        assert sorted(habits.order) in ([], list(range(live)))
        assert 0 < habits.quiet_s <= habits.patience_s <= 0.1
        assert 0 <= habits.last_frame < len(rows)
