"""The guest kernel's simulated radios. The first host is the guest itself."""

# Few beacons, since an emulated CPU has to make them.
IBSS = """iw wlan0 set type ibss; ip link set wlan0 up
iw wlan0 ibss join lab 2412 fixed-freq 02:00:00:00:00:01 beacon-interval 1000
"""


def plug(hosts):
    guest = hosts[0]
    guest.sh(f"modprobe mac80211_hwsim radios={len(hosts)}; udevadm settle")
    for number, host in enumerate(hosts[1:], 1):
        guest.sh(f"iw phy $(cat /sys/class/net/wlan{number}/phy80211/name) "
                 f"set netns {host.init}")
        host.sh(f"ip link set wlan{number} name wlan0")


def unplug(hosts):
    hosts[0].sh("rmmod mac80211_hwsim")


def chain(hosts):
    """Leave each radio in range of the one before and the one after it."""
    # Two radios hear each other if their groups have a bit in common.
    hosts[0].sh("""group=3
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
