"""The recipe for Cyclone DDS, with the text of docs/services.md.

    base ))) relay ))) rover        scout comes into the relay's range later
"""

from testbed import wait_until
from testbed.manual import commands, write_files

RECIPE = ("services.md", "Cyclone DDS and ROS 2")
BRISK = "heartbeat-ms = 1000\n"


def start_robot(node, *mode):
    write_files(*RECIPE, node)
    node.start_manetd(node.read("/etc/manet/manet.conf") + BRISK)
    script, = commands(*RECIPE)
    return node.spawn("sh", "-ec", script + 'exec ddsperf "$@"', "sh", *mode,
                      user="nobody")


def wait_round_trips(ping, peer):
    ping.wait_log(rf" {peer.hostname}:\d+ size \d+ mean .* cnt [1-9]", 60)


def test_robots_find_each_other_across_two_hops(make_network):
    net = make_network(packages=["cyclonedds-tools"])
    base, relay, rover = net.chain(["base", "relay", "rover"])
    scout = net.node("scout")
    net.link(relay, scout)
    net.add_static_routes()
    net.partition([scout])
    relay.start_manetd(BRISK)
    ping = start_robot(base, "ping", "10Hz")
    others = [start_robot(node, "pong") for node in (rover, scout)]
    wait_round_trips(ping, rover)
    wait_until(lambda: scout.listens(7410))
    assert "scout" not in ping.log

    # Both have started without the other, and neither is restarted.
    net.merge()
    wait_round_trips(ping, scout)
    assert all(robot.running for robot in (ping, *others))
