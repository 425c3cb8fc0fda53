"""The guest kernel's simulated radios."""

# Few beacons, since an emulated CPU has to make them.
IBSS = """iw wlan0 set type ibss; ip link set wlan0 up
iw wlan0 ibss join lab 2412 fixed-freq 02:00:00:00:00:01 beacon-interval 1000
"""
MESH_POINT = """iw wlan0 set type mp; ip link set wlan0 up
iw wlan0 mesh join lab freq 2412 beacon-interval 1000
"""
# In a bridge, as on a router.
BATMAN = IBSS + """ip link add bat0 type batadv
ip link set wlan0 mtu 1532 master bat0
ip link add br-lan up type bridge; ip link set bat0 master br-lan up
"""


def plug(guest, hosts):
    """Give each host a wlan0. The guest may be the first of them."""
    guest.sh(f"modprobe mac80211_hwsim radios={len(hosts)}; udevadm settle")
    for number, host in enumerate(hosts):
        if host is not guest:
            guest.sh(f"cd /sys/class/net/wlan{number}\n"
                     f"iw phy $(cat phy80211/name) set netns {host.init}")
            host.sh(f"ip link set wlan{number} name wlan0")


def unplug(guest):
    guest.sh("rmmod mac80211_hwsim")


def chain(guest):
    """Leave each radio in range of the one before and the one after it."""
    # Two radios hear each other if their groups have a bit in common.
    guest.sh("""group=3
        for phy in $(ls -vd /sys/kernel/debug/ieee80211/*); do
            echo $group >$phy/hwsim/group; group=$((2 * group))
        done""")


def assert_all_listed(hosts):
    for host in hosts:
        host.wait("manetctl who | tee /run/who\n" + "\n".join(
            f"grep -qw {other.fqdn} /run/who" for other in hosts))


def assert_reaches(host, other):
    """A connection to the name ends on that very machine."""
    other.sh("systemctl -q is-active test-httpd || "
             "systemd-run --unit=test-httpd busybox httpd -f -h /etc")
    assert host.wait(f"curl -sSm 20 http://{other.fqdn}/hostname",
                     user="pilot") == f"{other.name}\n"
    host.wait(f"ping -c1 -W5 {other.fqdn}", user="pilot")
