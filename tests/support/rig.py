"""The receiving half of the server, with no sockets and a clock that the test turns."""

from pixelport.config.load import parse_plan
from pixelport.diagnostics.diagnosis import Diagnosis
from pixelport.mapping.gather import wide_channels
from pixelport.mapping.render import Renderer
from pixelport.receive.batch import DatagramBatch
from pixelport.receive.canvas import Canvas
from pixelport.receive.fast_path import FastPath
from pixelport.receive.receiver import Hooks, Receiver
from pixelport.receive.reload import carry_over

HERE = "10.0.0.1"
THERE = "10.0.0.2"
SETTLED = 0.006


def protocol_of(datagram):
    if datagram.startswith(b"Art-Net"):
        return "artnet"
    return "e131" if b"ASC-E1.17" in datagram[:16] else "ddp"


def strip(pixels=1, keys="", before=""):
    return f'{before}\n[[output]]\npart = "WS2812C"\norder = "RGB"\npixels = {pixels}\n{keys}\n'


class Rig:
    def __init__(self, config):
        self.now = 100.0
        self.canvas = Canvas()
        self.receiver = None
        self.reload(config)

    def reload(self, config):
        self.plan = plan = parse_plan(config)
        wide = wide_channels([output.chain for output in plan.outputs])
        ltp, takeover = plan.server.merge == "ltp", plan.playback.takeover_all
        self.canvas.configure(plan.channels, wide, ltp=ltp, takeover_all=takeover)
        old = self.receiver
        self.receiver = Receiver(plan.inputs, self.canvas, plan.server.max_sources, Hooks())
        if old:
            carry_over(old, self.receiver, self.now)
        self._diagnosis = Diagnosis(self.receiver, plan)
        self.ways = {}
        for inputs in self.receiver.routing.by_socket.values():
            batch = DatagramBatch(inputs.protocol)
            self.ways[inputs.protocol] = (batch, FastPath(self.receiver, inputs, batch))

    def batch(self, protocol, packets):
        """One read of the socket: datagrams with their senders' addresses, and maybe times."""
        batch, fast_path = self.ways[protocol]
        for first in range(0, len(packets), len(batch.rows)):
            rows = packets[first : first + len(batch.rows)]
            for row, (datagram, address, *at) in enumerate(rows):
                batch.put(row, datagram, (address, 40000), at[0] if at else self.now)
            fast_path.take(len(rows))

    def send(self, *datagrams, sender=HERE, wait=SETTLED):
        self.batch(protocol_of(datagrams[0]), [(datagram, sender) for datagram in datagrams])
        self.wait(0)
        return self.wait(wait)

    def wait(self, seconds):
        self.now += seconds
        self.receiver.advance(self.now)
        return self.levels

    @property
    def levels(self):
        self.canvas.refresh()
        return self.canvas.levels[1:].tolist()

    @property
    def wire(self):
        self.canvas.refresh()
        return list(Renderer(self.plan.outputs[0].chain).frame(self.canvas.levels))

    @property
    def counters(self):
        return self.receiver.routing.routes[0].counters

    def findings(self, output_fps=40):
        self.canvas.refresh()
        for _, fast_path in self.ways.values():
            fast_path.forget_ignored()
        return {each.code: each.text for each in self._diagnosis.findings(self.now, output_fps)}
