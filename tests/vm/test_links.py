"""Names on each kind of link that meshes are made of."""

import radios
from radios import assert_all_listed, assert_reaches


def configure(host, settings):
    host.write("/etc/manet/manet.conf", settings.encode())
    host.sh("systemctl reload manetd")


def test_ibss_with_link_local_addresses_and_a_driver_reload(hosts):
    home, _, rover = hosts
    for _ in range(2):
        for host in hosts:
            host.sh(radios.IBSS)
        assert_all_listed(hosts)
        assert_reaches(home, rover)
        assert home.sh("getent hosts rover.manet").startswith("fe80::")
        home.wait("manetctl doctor rover.manet")

        radios.unplug(home)
        home.wait("! getent ahosts rover.manet")
        radios.plug(home, hosts)


def test_access_point_that_isolates_its_clients(hosts):
    home, relay, rover = hosts
    relay.write("/run/hostapd.conf", b"interface=wlan0\nssid=lab\nchannel=1\n"
                b"beacon_int=500\nap_isolate=1\n")
    relay.sh("systemd-run --unit=test-ap hostapd /run/hostapd.conf")
    for number, host in enumerate(hosts, 1):
        host.sh(f"ip address add 10.0.0.{number}/24 dev wlan0")
    for client in (home, rover):
        client.sh("ip link set wlan0 up")
        client.wait("iw wlan0 link | grep -q SSID || "
                    "iw wlan0 connect -w lab 2412\nping -c1 -W5 10.0.0.2")
    assert home.attempt("ping -c1 -W2 10.0.0.3")[0] != 0

    assert_all_listed(hosts)
    assert home.sh("getent hosts rover.manet").split()[0] == "10.0.0.3"
    assert_reaches(home, relay)
    assert_reaches(relay, rover)


def join_wireguard_star(hub, spokes):
    """The hub is 10.8.0.1, and routes between the spokes from 10.8.0.2 on."""
    keys = {}
    for number, host in enumerate([hub, *spokes], 1):
        keys[host] = host.sh(radios.IBSS + f"""
            ip address add 192.0.2.{number}/24 dev wlan0
            ip link add wg0 up type wireguard
            ip address add 10.8.0.{number}/24 dev wg0
            wg genkey | wg set wg0 listen-port 51820 private-key /dev/stdin
            wg show wg0 public-key""").strip()
    hub.sh("sysctl net.ipv4.ip_forward=1")
    for number, spoke in enumerate(spokes, 2):
        hub.sh(f"wg set wg0 peer {keys[spoke]} "
               f"allowed-ips 10.8.0.{number}/32 "
               f"endpoint 192.0.2.{number}:51820")
        spoke.sh(f"wg set wg0 peer {keys[hub]} allowed-ips 10.8.0.0/24 "
                 "endpoint 192.0.2.1:51820")


def test_wireguard_hub_that_lists_no_peers(hosts):
    home, hub, rover = hosts
    configure(hub, 'interfaces = ["wg0"];')
    for spoke in (home, rover):
        configure(spoke, 'interfaces = ["wg0"]; peers = ["10.8.0.1"];')
    join_wireguard_star(hub, [home, rover])
    assert_all_listed(hosts)
    assert_reaches(home, rover)
    assert_reaches(hub, rover)
    assert_reaches(home, hub)
    for host in (home, hub):
        host.wait("manetctl doctor rover.manet")


def test_peer_behind_a_router_listed_on_one_side(hosts):
    home, router, rover = hosts
    router.sh("systemctl stop manetd")
    configure(home, 'interfaces = ["wg0"]; peers = ["10.8.0.3"];')
    configure(rover, 'interfaces = ["wg0"];')
    join_wireguard_star(router, [home, rover])
    # With no subnet in common, neither end can take the other for a neighbour.
    for number, host in ((2, home), (3, rover)):
        host.sh(f"""ip address flush wg0
            ip address add 10.8.0.{number}/32 dev wg0
            ip route add 10.8.0.0/24 via 10.8.0.1 dev wg0 onlink""")
    assert_all_listed([home, rover])
    assert_reaches(home, rover)
    assert_reaches(rover, home)


def test_machines_with_a_tether_a_lan_and_a_silent_dns_server(hosts):
    home, _, rover = hosts
    radios.chain(home)
    for number, host in enumerate(hosts, 1):
        host.sh(radios.IBSS + f"""
            rm /etc/manet/manet.conf; systemctl restart manetd
            sysctl net.ipv4.ip_forward=1 net.ipv4.conf.wlan0.send_redirects=0
            ip address add 10.0.0.{number}/24 dev wlan0
            for name in usb0 eth0; do
                ip link add $name up multicast on type dummy
            done
            ip address add 192.168.2.2/24 dev usb0
            ip address add 192.168.1.{number}0/24 dev eth0
            ip route add default via 192.168.1.1
            echo nameserver 192.168.1.1 >/etc/resolv.conf""")
    home.sh("ip route add 10.0.0.3 via 10.0.0.2")
    rover.sh("ip route add 10.0.0.1 via 10.0.0.2")
    assert_all_listed(hosts)
    home.sh("nft 'table ip test { chain out { type filter hook output "
            "priority 0; udp dport 53 counter; }; }'")

    assert home.sh("getent hosts rover.manet").split() == [
        "10.0.0.3", "rover.manet"]
    assert_reaches(home, rover)
    assert_reaches(rover, home)
    for database in ("hosts", "ahosts"):
        assert home.attempt(f"getent {database} nobody.manet") == (2, "")
    assert "packets 0 " in home.sh("nft list ruleset")

    home.attempt("RES_OPTIONS='timeout:1 attempts:1' getent hosts www.example")
    assert "packets 0 " not in home.sh("nft list ruleset; nft flush ruleset")
