"""The previous release's programs work with today's, in every pairing."""

import json
import re

import pytest

from asking import give_keys, name_state, status, unique_name, wait_held
from testbed import release, wait_until
from testbed.sites import make_sites, start_sites

PREFIXES = ["fd00::/64", "10.0.0.0/16"]
PROGRAMS = [part for part in release.PARTS if part != "module"]

keys = pytest.mark.parametrize("keyed", [False, True], ids=["open", "keyed"])
directories = pytest.mark.parametrize("directory", [True, False],
                                      ids=["directory", "on-demand"])
# Elections go by the nodes' order, so each release gets each role once.
orders = pytest.mark.parametrize("first_old", [0, 1],
                                 ids=["old-first", "new-first"])


def configure(node, keyed=False, **settings):
    node.configure({
        "prefixes": PREFIXES, "user-name": f"Crew of {node.name}",
        "services": [{"name": "_ssh._tcp", "port": 22}],
        **(give_keys(node, "mesh") if keyed else {}), **settings})


def listing(node, *arguments):
    """What manetctl prints as JSON, also if it finds nothing."""
    return json.loads(node.manetctl(*arguments, "--json", check=False).stdout)


def column(node, command, key):
    return {row[key] for row in listing(node, command)}


def test_a_downgrade_replaces_every_part_on_one_node(net):
    old, new = net.node(), net.node()
    old.downgrade()
    for path in release.PARTS.values():
        released = (release.stage() / path.lstrip("/")).read_bytes()
        assert old.path(path).read_bytes() == released
        assert new.path(path).read_bytes() != released
    old.upgrade()
    for path in release.PARTS.values():
        assert old.path(path).read_bytes() == new.path(path).read_bytes()


@orders
@directories
@keys
def test_old_and_new_nodes_relay_for_each_other(net, keyed, directory,
                                                first_old):
    nodes = net.chain(4)
    for node in nodes[first_old::2]:
        node.downgrade()
    for node in nodes:
        configure(node, keyed, directory=directory)
    net.start_manetd()

    for node in nodes:
        for other in nodes:
            node.wait_resolves(other.fqdn, other.ipv6)
            node.wait_resolves(other.fqdn, other.ipv4, database="ahostsv4")
            wait_until(lambda: node.reverse(other.ipv4) == other.fqdn)
        wait_until(lambda: column(node, "who", "user_name")
                   == {f"Crew of {each.name}" for each in nodes})
        wait_until(lambda: column(node, "services", "target")
                   == {each.fqdn for each in nodes})
    assert [status(node)["conflicts"] for node in nodes] == [[]] * 4

    for owner, asker in (nodes[0], nodes[3]), (nodes[3], nodes[0]):
        configure(owner, keyed, directory=directory,
                  aliases=[f"www-{owner.name}"])
        owner.reload_manetd()
        asker.wait_resolves(f"www-{owner.name}.manet", owner.ipv6)


@orders
@keys
def test_a_goodbye_reaches_the_other_release(net, keyed, first_old):
    """The TTL is far longer than the test waits."""
    nodes = net.chain(4)
    for node in nodes[first_old::2]:
        node.downgrade()
    for node in nodes:
        configure(node, keyed, ttl=600)
    net.start_manetd()
    net.wait_directory()
    nodes[0].wait_resolves(nodes[3].fqdn)
    nodes[3].stop_manetd()
    for node in nodes[:3]:
        wait_until(lambda: nodes[3].fqdn not in node.who())
    wait_until(lambda: not nodes[0].resolve(nodes[3].fqdn))


def parted_twins(net, first_old, hostname=None, **options):
    """left - middle | right, where one end runs the previous release."""
    left = net.node("left", hostname, **options)
    middle = net.node("middle")
    right = net.node("right", hostname, **options)
    net.link_all([(left, middle), (middle, right)])
    net.partition([right])
    (left, right)[first_old].downgrade()
    return left, middle, right


@orders
@directories
@keys
def test_a_duplicate_name_gets_one_holder(net, keyed, directory, first_old):
    left, middle, right = parted_twins(net, first_old, "rover")
    for node in net.nodes:
        configure(node, keyed, directory=directory, ttl=2)
    net.start_manetd()
    wait_held(left, right)
    net.merge()

    def settled():
        middle.resolve("rover.manet", "ahosts")
        ends = {name_state(end, "rover.manet"): end for end in (left, right)}
        return set(ends) == {"held", "lost"} and (ends["held"], ends["lost"])

    winner, loser = wait_until(settled, 60, "one holder of rover.manet")
    for node in net.nodes:
        wait_until(lambda: node.resolve("rover.manet") == [winner.ipv6])
    winner.wait_resolves(unique_name(loser), loser.ipv6)


@orders
def test_a_duplicate_address_gets_one_holder(net, first_old):
    left, middle, right = parted_twins(net, first_old, addresses=[])
    for node in left, right:
        node.write("/var/lib/manet/state",
                   '{"version": 1, "address": "fd01::5"}')
        node.configure({"address-prefix": "fd01::/64"})
    net.start_manetd()
    for node in left, right:
        node.wait_resolves(node.fqdn, "fd01::5")
    net.merge()

    def settled():
        found = {address for node in (left, right)
                 for address in middle.resolve(node.fqdn)
                 if address.startswith("fd01:")}
        return len(found) == 2 and "fd01::5" in found

    wait_until(settled, 60, "one of the two to move")


@pytest.mark.parametrize("old", ["module", "manetd"])
@pytest.mark.parametrize("settings", [
    {}, {"keyed": True}, {"directory": False}],
    ids=["open", "keyed", "on-demand"])
def test_the_module_works_with_the_other_daemon(net, old, settings):
    near, _, far = net.chain(3)
    near.downgrade(old)
    for node in net.nodes:
        configure(node, short_names=True, **settings)
    net.start_manetd()
    assert near.wait_resolves(far.fqdn, far.ipv6, user="nobody") == [far.ipv6]
    near.wait_resolves(far.fqdn, far.ipv4, database="ahostsv4")
    wait_until(lambda: near.reverse(far.ipv6, user="nobody") == far.fqdn)
    assert near.resolve("nobody.manet") == []
    # A bare name comes from the cache file alone.
    wait_until(lambda: near.resolve(far.fqdn)
               and near.resolve(far.hostname) == [far.ipv6])


@orders
def test_the_module_alone_asks_the_other_release(net, first_old):
    near, relay, far = net.chain(3)
    for node in ([near], [relay, far])[first_old]:
        node.downgrade()
    net.start_manetd(nodes=[relay, far])
    assert near.wait_resolves(relay.fqdn, relay.ipv6) == [relay.ipv6]
    assert near.wait_resolves(far.fqdn, far.ipv6) == [far.ipv6]


def shape(value, path=""):
    """Each place in a JSON value, with the type of what stands there."""
    found = {(path, "number" if type(value) in (int, float)
              else type(value).__name__)}
    if isinstance(value, dict):
        return found.union(*(shape(item, f"{path}.{key}")
                             for key, item in value.items()))
    if isinstance(value, list):
        return found.union(*(shape(item, f"{path}[]") for item in value))
    return set() if value is None else found


def facts(node, far):
    """What a script can learn from manetctl. A later release may add to it."""
    found = set()
    for command in (["status"], ["who"], ["services"], ["map"], ["zone"],
                    ["doctor"], ["resolve", far.fqdn], ["resolve", far.ipv4],
                    ["resolve", far.fqdn, "--type", "A", "--force"],
                    ["wait", far.fqdn, "--timeout", "20"]):
        found |= shape(listing(node, *command), " ".join(command))
    for row in listing(node, "who"):
        found |= {(row["name"], row["user_name"], row["local"], address)
                  for address in row["addresses"] if "fe80" not in address}
    for command in (["zone"], ["resolve", far.fqdn], ["resolve", far.ipv4]):
        found |= {(row["name"], row["type"], row["data"])
                  for row in listing(node, *command)
                  if row["type"] != "SOA" and "fe80" not in row["data"]}
    found |= set(re.findall(r"(?m)^# TYPE .*",
                            node.manetctl("status", "--prometheus").stdout))
    for command in (["who", "--names"], ["services", "--names"]):
        found |= {(*command, name)
                  for name in node.manetctl(*command).stdout.split()}
    for command in (["status"], ["map", "--dot"], ["keygen"], ["routes"],
                    ["resolve", "nobody.manet"], ["who", "nobody"],
                    ["wait", "nobody.manet", "--timeout", "0.1"],
                    ["resolve"], ["nonsense"]):
        found.add((*command, node.manetctl(*command, check=False).returncode))
    return found


@pytest.mark.parametrize("old", [["manetctl"], ["manetd"], []],
                         ids=["old-manetctl", "old-manetd", "all-new"])
def test_manetctl_keeps_its_json_and_exit_codes(net, old):
    node, far = net.chain(2)
    net.add_static_routes()
    for each in node, far:
        each.downgrade()
        configure(each)
    net.start_manetd()
    net.wait_directory()
    wait_held(node, far)
    before = facts(node, far)
    assert (far.fqdn, "AAAA", far.ipv6) in before

    node.stop_manetd()
    node.upgrade()
    for part in old:
        node.downgrade(part)
    node.start_manetd()
    net.wait_directory()
    wait_held(node)
    assert before - facts(node, far) == set()

    offer = node.spawn("manetctl", "publish", "_http._tcp", 80, "--weight", 7)
    wait_until(lambda: 7 in column(far, "services", "weight"))
    offer.stop()
    wait_until(lambda: 7 not in column(far, "services", "weight"))


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_flag_is_still_offered(net, program):
    def flags():
        text = node.run(program, "--help").stdout
        return set(re.findall(r"(?<![\w-])--?[a-zA-Z][a-z-]*", text))

    node = net.node(radio=False)
    today = flags()
    node.downgrade()
    assert flags() and flags() - today == set()


@orders
def test_old_and_new_gateways_form_one_overlay(net, first_old):
    """Each mesh's gateway also talks to a manetd of the other release."""
    sites = make_sites(net)
    for number, site in enumerate(sites.values()):
        site.node.downgrade(
            "manet-gatewayd" if number % 2 == first_old else "manetd")
        if site.name in ("alpha", "beta"):
            site.raise_mesh()
        else:
            site.write_zones()
    start_sites(list(sites.values()))

    alpha, beta = sites["alpha"], sites["beta"]
    for site, other in (alpha, beta), (beta, alpha):
        site.nodes[-1].wait_resolves(other.rover, other.rover_ipv6)
        wait_until(lambda: site.nodes[-1].reverse(other.rover_ipv4)
                   == other.rover)
        assert site.layer() == 2
        today = listing(site.node, "routes")
        site.node.downgrade("manetctl")
        assert listing(site.node, "routes").keys() <= today.keys()
        wait_until(lambda: listing(site.node, "trace", other.rover)["hops"][-1]
                   ["domain"] == other.domain)

    sites["bay"].gateway.process.kill()
    wait_until(lambda: beta.layer() == 1, what="beta to climb")
    wait_until(lambda: alpha.client.values(beta.rover) == [beta.rover_ipv4])
