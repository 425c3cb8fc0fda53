"""Eight nodes in a chain on meshes that forward below IP.

These repeat every multicast at every node, so idle traffic is multiplied. The
nodes are bare namespaces with a manetd each, which costs far less than a boot.
"""

import pytest

import radios
from testbed import wait_until

COUNT = 8
# A second, from each node, with all repeats and headers. On Wi-Fi, batman-adv
# sends each broadcast three times.
IDLE_BYTES = {"802.11s": 250, "batman-adv": 3 * 250}
WINDOW = 30
JOIN = {"802.11s": radios.MESH_POINT, "batman-adv": radios.BATMAN}
# Adds up the 802.11 frames on the air that go from port 5354 to port 5354.
LISTEN = rf"""ip link set hwsim0 up; perl -e '
    socket(AIR, 17, 3, 0) or die;  # AF_PACKET, SOCK_RAW
    bind(AIR, pack("S n i x12", 17, 3, shift)) or die;  # ETH_P_ALL
    $SIG{{ALRM}} = sub {{ print $bytes + 0; exit }}; alarm {WINDOW};
    while (1) {{
        recv(AIR, $_, 4096, 0);
        $bytes += length() - unpack("x2 v") if /\x14\xea\x14\xea/;
    }}' $(cat /sys/class/net/hwsim0/ifindex)"""


@pytest.fixture
def nodes(installed):
    guest = installed[0]
    nodes = [guest.start_namespaces(f"n{number}") for number in range(COUNT)]
    guest.sh("modprobe batman-adv")
    radios.plug(guest, nodes)
    radios.chain(guest)
    yield nodes
    for node in nodes:
        node.attempt("kill $(cat /run/pid)")
    radios.unplug(guest)
    guest.sh("systemctl stop 'test-*'")


@pytest.mark.parametrize("kind", JOIN)
def test_the_directory_is_whole_and_the_air_goes_quiet(installed, nodes, kind):
    for node in nodes:
        node.sh(JOIN[kind] + "manetd 2>/run/log & echo $! >/run/pid")
    radios.assert_all_listed(nodes)

    def is_idle():
        rate = int(installed[0].sh(LISTEN)) / WINDOW / COUNT
        print(f"{kind}: {rate:.0f} bytes a second a node")
        return 0 < rate < IDLE_BYTES[kind]

    wait_until(is_idle, 10 * WINDOW)
    radios.assert_all_listed(nodes)
    assert nodes[0].sh("iw wlan0 station dump").count("Station") == 1
    nodes[0].wait(f"ping -c1 -W5 {nodes[-1].fqdn}")
