"""The `[[input]]` tables on which a controller receives what xLights sends it."""

from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.shows.xlights.networks import Controller, Network
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import Keys
from pixelport.text import listed


def inputs_of(controller: Controller, notes: Notes) -> list[Keys]:
    if not controller.active:
        notes.add("the controller is inactive in xLights, which sends it nothing until it is on")
    blocks = network_blocks(controller)
    if others := sorted({each[0].kind[:40] for each in blocks if each[0].kind not in PROTOCOLS}):
        notes.add(
            f"xLights sends {listed([repr(kind) for kind in others])} here, which pixelport does "
            "not receive: for live data, set the controller to DDP, E1.31 or Art-Net and import "
            "again. Sequences play as it is"
        )
    return [_input_keys(each, controller) for each in blocks if each[0].kind in PROTOCOLS]


def network_blocks(controller: Controller) -> list[list[Network]]:
    """Its networks, in groups that one input or one output can take."""
    blocks: list[list[Network]] = []
    for network in controller.networks:
        if not network.channels:
            continue
        is_last = network is controller.networks[-1]
        if blocks and _follows(blocks[-1][-1], network, is_last=is_last):
            blocks[-1].append(network)
        else:
            blocks.append([network])
    return blocks


def is_multicast(network: Network) -> bool:
    return network.address.upper() == "MULTICAST" or network.address.startswith("239.")


def _follows(last: Network, network: Network, *, is_last: bool) -> bool:
    """Only the controller's last universe may be short."""
    size, usual = len(network.channels), len(last.channels)
    return (
        network.kind == last.kind
        and network.kind != "ddp"
        and network.universe == last.universe + 1
        and is_multicast(network) == is_multicast(last)
        and (size == usual or (is_last and size < usual))
    )


def _input_keys(block: list[Network], controller: Controller) -> Keys:
    first = block[0]
    keys: Keys = {"protocol": first.kind}
    if first.kind == "ddp":
        keys["offset"] = first.ddp_offset
    else:
        keys["universe"] = first.universe
        keys["universes"] = len(block)
        keys["channels_per_universe"] = len(first.channels)
    if first.kind == "e131":
        keys["multicast"] = is_multicast(first)
    keys["start_channel"] = first.channels.start - controller.first_channel + 1
    return keys
