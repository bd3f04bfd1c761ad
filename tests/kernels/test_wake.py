import os
import select
import sys
import threading
from queue import SimpleQueue

import pytest

from pixelport.server.clock import TimerfdAlarm
from tests.support.kernels import kernel_set


def test_every_thread_hears_every_ring_that_it_waits_for(kernels):
    bells, heard = [kernels.Bell() for _ in range(70)], SimpleQueue()

    def listen(number):
        for _ in range(20):
            bells[number].wait()
            heard.put(number)

    for number in range(len(bells)):
        threading.Thread(target=listen, args=(number,), daemon=True).start()
    for _ in range(20):
        kernels.ring(bells)
        assert sorted(heard.get(timeout=10) for _ in bells) == list(range(len(bells)))


def test_rings_that_come_before_the_wait_count_as_one(kernels):
    bell = kernels.Bell()
    kernels.ring([bell, bell])
    kernels.ring([bell])
    bell.wait()
    again = threading.Thread(target=bell.wait, daemon=True)
    again.start()
    again.join(0.05)
    assert again.is_alive()
    kernels.ring([bell])
    again.join(10)
    assert not again.is_alive()


def test_the_c_rings_only_its_own_bells():
    compiled = kernel_set("c")
    for bells in (None, (compiled.Bell(),), [compiled.Bell(), kernel_set("numpy").Bell()]):
        with pytest.raises(ValueError):
            compiled.ring(bells)


@pytest.mark.skipif(sys.platform != "linux", reason="timerfd is Linux's")
async def test_a_deadline_that_has_passed_rings_and_the_next_one_clears_it(kernels):
    alarm = TimerfdAlarm(int)
    alarm.set(0)
    assert select.select([alarm._descriptor], [], [], 10)[0]
    alarm.set(2**30)
    assert not select.select([alarm._descriptor], [], [], 0)[0]
    alarm.close()


@pytest.mark.skipif(sys.platform != "linux", reason="timerfd is Linux's")
@pytest.mark.parametrize(
    ("seconds", "error"), [(float("nan"), ValueError), (1e300, ValueError), (1, OSError)]
)
def test_the_c_sets_no_timer_that_cannot_be(seconds, error):
    with open(os.devnull) as no_timer, pytest.raises(error):
        kernel_set("c").set_timer(no_timer.fileno(), seconds)
