"""manetctl doctor finds each fault, and its advice mends it."""

import json
import signal
import socket

from asking import KEY_FILE, wait_held
from testbed import wait_until
from testbed.gateway import Gateway, zone_config


def findings(node, *arguments, **options):
    """What is not in order, as {check: "status: message fix"}."""
    result = node.manetctl("doctor", *arguments, "--json", check=False,
                           **options)
    rows = [row for row in json.loads(result.stdout) if row["status"] != "ok"]
    problems = [row for row in rows if row["status"] == "problem"]
    assert result.returncode == (1 if problems else 0)
    return {row["check"]: f"{row['status']}: {row['message']} {row['fix']}"
            for row in reversed(rows)}


def wait_finding(node, check, text):
    wait_until(lambda: text in findings(node).get(check, ""), 60,
               f"doctor to say {text!r}", interval=0.25)
    return findings(node)[check]


def wait_healthy(node, timeout=60):
    wait_until(lambda: findings(node) == {}, timeout, "a clean bill",
               interval=0.25)


def healthy_pair(net):
    nodes = net.chain(2)
    net.add_static_routes()
    net.start_manetd()
    net.wait_directory()
    wait_healthy(nodes[0])
    return nodes


def give_key(node, text):
    node.write(KEY_FILE, text, 0o640)
    node.configure({"key-file": KEY_FILE})


def test_faults_of_this_machine(net):
    node, _ = healthy_pair(net)
    assert findings(node, "n1", user="nobody") == {}
    assert node.manetctl("doctor").stdout.endswith(
        "All is in order for names to resolve.\n")

    # doctor's verdict must agree with what glibc does.
    for line, expected in (
            ("files dns", "problem: `manet` is missing"),
            ("files [NOTFOUND=return] manet", "problem: In /etc/nsswitch.conf,"
             " `manet` is hidden behind `files [NOTFOUND=return]`"),
            ("files dns manet", "warning: "),
            ("files mdns4_minimal [NOTFOUND=return] manet dns", "")):
        node.set_hosts_line(line)
        found = findings(node).get("nsswitch", "")
        assert found.startswith(expected) and bool(found) == bool(expected)
        assert bool(node.resolve("n1.manet")) != ("problem" in expected)

    node.reload_manetd("ttl = soon")
    assert "manet.conf:1: ttl" in findings(node)["config"]
    wait_until(lambda: "not reloaded" in node.manetctl().stdout)
    node.configure("")
    assert "kept its old settings" in findings(node)["config"]
    node.reload_manetd()
    wait_healthy(node)

    node.sh("find /usr/lib -name 'libnss_manet.so*' -delete")
    assert "Install the package libnss-manet" in findings(node)["module"]


def test_daemon_down_and_no_interface(net):
    node = net.node()
    assert list(findings(node)) == ["daemon"]
    text = node.manetctl("doctor", check=False).stdout
    assert "problem  manetd is not running" in text
    assert "fix: Run `systemctl enable --now manetd`" in text
    node.radio.down()
    assert "no usable interface" in findings(node)["interfaces"]
    node.start_manetd()
    assert "ip link set" in findings(node)["interfaces"]
    node.radio.up()
    wait_until(lambda: list(findings(node)) == ["neighbours"])
    node.ip("address flush dev wlan0 scope global")
    wait_finding(node, "addresses", "no routable address")
    node.reload_manetd({"interfaces": ["eth*"]})
    wait_finding(node, "interfaces", "matches `interfaces`")


def test_a_neighbour_that_does_not_hear_us(net):
    node, deaf = net.node(), net.node()
    net.link(deaf, node, one_way=True)
    net.start_manetd()
    assert "firewall" in wait_finding(node, "neighbours", "does not hear us")
    assert "does not hear us" in node.manetctl().stdout
    assert findings(deaf)["neighbours"].startswith("warning: No neighbour")
    net.link(node, deaf)
    net.add_static_routes()
    wait_healthy(node)


def test_wrong_keys(net):
    node, twin, other, keyless = (net.node() for _ in range(4))
    net.link_all((node, each) for each in (twin, other, keyless))
    net.add_static_routes()
    key = node.manetctl("keygen", "mesh").stdout
    give_key(node, key)
    give_key(twin, node.manetctl("keygen", "mesh").stdout)
    give_key(other, node.manetctl("keygen", "other").stdout)
    net.start_manetd()
    for each, reason in ((twin, "wrong key: same name as ours"),
                         (other, "wrong key: it signs with one that we lack"),
                         (keyless, "it has a key, and we have none")):
        assert wait_finding(each, "key", reason).startswith("problem")
        assert reason in each.manetctl().stdout
    wait_until(lambda: "no key: it does not sign" in node.manetctl().stdout)

    give_key(other, key)
    assert "manetd does not sign with it" in findings(other)["key"]
    other.reload_manetd()
    other.wait_resolves("n0.manet")
    wait_healthy(other, 20)
    other.path(KEY_FILE).chmod(0o644)
    assert "every user can read it" in other.manetctl(
        "doctor", check=False).stdout
    other.path(KEY_FILE).unlink()
    assert "No such file" in findings(other)["key"]


def test_a_lost_name_and_a_duplicate_address(net):
    holder, node = net.node(hostname="rover"), net.node(hostname="rover")
    net.link(holder, node)
    net.add_static_routes()
    holder.start_manetd()
    wait_held(holder)
    node.start_manetd()
    assert "`user-id`" in wait_finding(node, "names",
                                       "lost the name rover.manet to rover.")
    assert "lost" in node.manetctl().stdout
    node.reload_manetd({"user-id": "crawler"})
    wait_healthy(node)

    for each in (holder, node):
        each.ip("address add 10.9.9.9/32 dev wlan0")
    wait_finding(node, "addresses", "10.9.9.9 is also on rover.")


def test_a_name_with_no_route(net):
    node, far = net.chain(2)
    net.start_manetd()
    net.wait_directory()
    expected = f"problem: n1.manet resolves to {far.ipv4}, but there is no"
    assert findings(node)["routes"].startswith(expected)
    assert "but there is no route" in findings(node, "n1")["routes"]
    assert "manetctl who" in findings(node, "nobody")["lookup"]
    assert "ends in .manet" in findings(node, "example.org")["lookup"]

    # A default route to somewhere else reaches no mesh node either.
    net.plug(node, "lan", "192.0.2.2/24")
    node.ip("route add default via 192.0.2.1")
    assert findings(node)["routes"].startswith(expected)
    node.ip(f"route add {far.ipv4} dev wlan0")
    assert findings(node)["routes"].startswith("warning")
    net.add_static_routes()
    wait_healthy(node)


def test_what_stands_between_programs_and_the_module(make_network):
    net = make_network(packages=["nscd"])
    node, _ = healthy_pair(net)
    hosts = node.read("/etc/hosts")
    node.write("/etc/hosts", hosts + "192.0.2.9 n1.manet\n")
    found = findings(node)["lookup"]
    assert "programs get 192.0.2.9" in found and "/etc/hosts lists" in found

    # nscd goes on giving what /etc/hosts said.
    node.write("/etc/nscd.conf", "enable-cache hosts yes\n"
               "check-files hosts no\npositive-time-to-live hosts 600\n")
    node.path("/run/nscd").mkdir()
    nscd = node.spawn("nscd", "--debug")
    nscd.wait_ready(node.path("/run/nscd/socket").exists, "listening")
    wait_until(lambda: findings(node) and "GETAI (n1.manet)" in nscd.log)
    node.write("/etc/hosts", hosts)
    assert "nscd -i hosts" in findings(node)["lookup"]
    node.run("nscd", "-i", "hosts")
    wait_healthy(node)

    node.sh("mount -t tmpfs none /sys/module; "
            "mkdir -p /sys/module/apparmor/parameters; "
            "echo Y >/sys/module/apparmor/parameters/enabled")
    rules = "/etc/apparmor.d/abstractions/nameservice"
    node.sh(f"rm -rf {rules}.d")
    node.write(rules, "/etc/hosts r,\n")
    assert "AppArmor confines" in findings(node)["apparmor"]
    node.write(f"{rules}.d/manet", "@{run}/manet/cache r,\n")
    assert findings(node) == {}


def test_dns_that_is_silent_or_answers_for_all(net):
    node, _ = healthy_pair(net)
    with node.socket(socket.AF_INET) as silent:
        silent.bind(("127.0.0.1", 53))
        found = findings(node)["dns"]
        assert "is silent" in found and "[NOTFOUND=return]" in found
        node.set_hosts_line("files manet [NOTFOUND=return] dns")
        assert findings(node) == {}
    portal = node.spawn("dnsmasq", "-d", "-C", "/dev/null", "--no-resolv",
                        "--address=/#/192.0.2.80")
    portal.wait_ready(lambda: node.listens(53), "listening")
    assert findings(node) == {}
    node.set_hosts_line("files manet dns")
    assert "leads to 192.0.2.80" in findings(node)["dns"]


def firewall(node, hook, rule):
    node.run("nft", "-f", "-", input=(
        f"flush ruleset\ntable inet t {{ chain c {{ "
        f"type filter hook {hook} priority 0; {rule}; }}; }}\n"))


def test_a_firewall_is_blamed_only_where_there_is_one(net):
    node, other = net.chain(2)
    net.add_static_routes()
    firewall(node, "input", 'iifname "wlan0" udp dport 5354 drop')
    net.start_manetd()
    assert findings(node)["firewall"].startswith(
        "problem: This node's firewall drops the mesh's datagrams as they "
        "arrive on wlan0")
    wait_finding(other, "neighbours", "does not hear us")
    assert "firewall" not in findings(other)

    firewall(node, "output", 'oifname "wlan0" udp dport 5354 drop')
    wait_finding(node, "firewall", "leave by wlan0")
    firewall(node, "input",
             'iifname "wlan0" udp sport 5354 udp dport != 5354 drop')
    wait_finding(node, "firewall", "answers manetd but not the module")
    node.run("nft", "flush", "ruleset")
    wait_healthy(node)


def test_rp_filter(make_network):
    net = make_network(family="ipv4")
    node, _ = net.chain(2)
    node.sysctl("ipv4/conf/all/rp_filter", 1)
    net.start_manetd()
    assert wait_finding(node, "rp_filter", "is on for wlan0").startswith(
        "problem")
    assert "firewall" not in findings(node)
    node.sysctl("ipv4/conf/all/rp_filter", 0)
    net.add_static_routes()
    wait_healthy(node)


def test_neighbour_discovery_on_a_slow_link(net):
    node, _ = net.chain(2)
    node.start_manetd({"bit-rates": [{"interface": "wlan0", "rate": 1200}]})
    advice = wait_finding(node, "slow_link", "on wlan0 takes 2000 ms")
    assert advice.startswith("warning")
    for setting in advice.split("`")[1].split()[1:]:
        key, value = setting.removeprefix("net/").split("=")
        node.sysctl(key, int(value))
    assert "slow_link" not in findings(node)


def test_peers_domains_and_a_missing_way_back(net):
    node, other = healthy_pair(net)
    other.ip(f"route del {node.ipv4}")
    assert (f"problem: n1.manet resolves to {other.ipv4}, which has a route "
            "but does not answer") in findings(node, "n1")["routes"]
    net.add_static_routes()

    node.reload_manetd({"peers": ["192.0.2.7", node.ipv4, other.ipv4]})
    assert "192.0.2.7 does not answer. There is no route" in findings(
        node)["peers"]
    node.configure({"domain": "lab.example"})
    assert "not run with the `domain`" in findings(node)["config"]
    node.reload_manetd()
    wait_finding(other, "directory", "is outside our domain")


def test_a_key_that_is_not_in_force_shows_to_any_user(net):
    node = net.node()
    node.start_manetd()
    give_key(node, node.manetctl("keygen").stdout)
    assert "The mesh is open" in findings(node, user="nobody")["key"]


def test_faults_of_the_run_folder(net):
    node = net.node()
    node.start_manetd()
    node.path("/run/manet").chmod(0o750)
    assert "chmod a+rx" in findings(node)["run"]
    node.path("/run/manet").chmod(0o755)

    node.manetd.signal(signal.SIGSTOP)
    node.sh("rm -r /run/manet")
    assert "were deleted" in findings(node)["daemon"]
    node.sh("mount -o remount,size=1m /run; cat /dev/zero >/run/x || true")
    node.manetd.signal(signal.SIGCONT)
    assert "is full" in findings(node)["run"]
    node.sh("truncate -s -8K /run/x")
    assert "is full" in findings(node)["run"]


def test_a_dead_gateway_and_the_group_of_its_keys(net):
    node = net.node()
    gateway = Gateway(node, {"zones": [zone_config(node, "home.example")]})
    assert "gateway" not in findings(node)
    gateway.process.kill()
    assert "manet-gatewayd is not running" in findings(node)["gateway"]
    for name, advice in (("gateway", "`chgrp manet-gateway`"),
                         ("mesh", "`chgrp manet`"), ("lease", "`chmod 600`")):
        assert advice in node.run("sh", "-c", "umask 022; manetctl keygen "
                                  f">/etc/manet/{name}.key").stderr


def test_an_old_hub_that_never_enters_the_directory(net):
    spoke, hub = net.node(radio=False), net.node(radio=False)
    net.tunnel(spoke, hub)
    hub.downgrade()
    hub.start_manetd()
    spoke.start_manetd({"peers": [hub.ipv4]})
    wait_finding(spoke, "directory", "is missing from the directory")
    hub.reload_manetd({"peers": [spoke.ipv4]})
    wait_healthy(spoke)
