from tests.support.needs import need_namespaces, need_program
from tests.support.network import connect, lone_host
from tests.support.running import wait_for


def config(universes, keys=""):
    return f"""
        [[input]]
        protocol = "e131"
        channels_per_universe = 3
        {keys}
        [[output]]
        driver = "file"
        path = "out.bin"
        pixels = {universes}
    """


def test_61_groups_with_the_default_limits_arrive_exactly_once(hosts, serve, sender, status_of):
    desk, node = hosts
    assert node.run("cat", "/proc/sys/net/ipv4/igmp_max_memberships").stdout == "20\n"
    server = serve(config(61), prefix=node.prefix)
    desk.run(*sender("universes", "61", "5", desk.address))
    server.wait_frame("out.bin", [5] * 183)
    counted = status_of(node, server)["inputs"][0]
    assert (counted["packets"], counted["out_of_order"]) == (61, 0)


def test_unicast_and_multicast_arrive_on_the_named_interface(hosts, serve, sender):
    desk, node = hosts
    connect(desk, node, "eth1", "10.78.0")
    server = serve(config(1, 'interface = "eth1"'), prefix=node.prefix)
    desk.run(*sender("universes", "1", "9", "10.77.0.1"))
    for level, target in (("1", "multicast"), ("2", "10.78.0.2")):
        desk.run(*sender("universes", "1", level, "10.78.0.1", target))
        server.wait_frame("out.bin", [int(level)] * 3)
    assert "10.77.0.1) started" not in server.log


def test_multicast_resumes_on_an_interface_that_comes_late_goes_down_or_is_replaced(serve, sender):
    need_namespaces()
    with lone_host() as desk, lone_host() as node:
        server = serve(config(25, 'interface = "eth0"'), prefix=node.prefix)
        server.wait_log("interface 'eth0' is absent")

        def arrives(level):
            def shown():
                desk.run(*sender("universes", "25", str(level), "10.77.0.1"))
                return server.frames("out.bin", 75)[-1] == bytes([level] * 75)

            return wait_for(shown)

        connect(desk, node)
        assert arrives(1)
        node.ip("link set eth0 down")
        node.ip("link set eth0 up")
        assert arrives(2)
        node.ip("link del eth0")
        connect(desk, node)
        assert arrives(3)
        server.wait_log("cleared multicast")


def test_joins_on_five_interfaces_leave_descriptors_spare(hosts, serve, sender, status_of):
    need_program("prlimit")
    desk, node = hosts
    for number in range(1, 5):
        connect(desk, node, f"eth{number}", f"10.78.{number}")
    # 30 sockets on each interface.
    server = serve(config(600), prefix=(*node.prefix, "prlimit", "--nofile=160"))
    server.wait_log("raise the limit on open files")
    desk.run(*sender("universes", "600", "5", desk.address))
    server.wait_frame("out.bin", [5] * 1800)
    assert [each["code"] for each in status_of(node, server)["notices"]] == ["multicast"]
