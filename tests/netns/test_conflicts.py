"""Duplicate names and addresses, found when two meshes merge."""

import ipaddress
import json

import pytest

from asking import (answers, control, counter, directory, name_state, status,
                    unique_name, wait_answers, wait_held)
from testbed import wait_until

STATE = "/var/lib/manet/state"
HOOK = '#!/bin/sh\nip link set lo alias seen && echo "hook $#: $*"\n'
SSH = {"services": [{"name": "_ssh._tcp", "port": 22}]}


def two_rovers(net, **options):
    """left - middle | right, where both ends are called rover."""
    left = net.node("left", "rover", **options)
    middle = net.node("middle")
    right = net.node("right", "rover", **options)
    net.link_all([(left, middle), (middle, right)])
    net.partition([right])
    return left, middle, right


def wait_settled(*claimants):
    """Returns the winner, then the losers."""
    def settled():
        states = {node: name_state(node, "rover.manet") for node in claimants}
        if sorted(states.values()) == ["held"] + ["lost"] * (len(states) - 1):
            return sorted(claimants, key=states.get)

    return wait_until(settled, 60, "one holder of rover.manet")


def managed_address(node):
    def held():
        managed = status(node)["managed_address"]
        return (managed and managed["state"] == "held"
                and f" {managed['address']}/" in node.ip("address show")
                and managed["address"])

    return wait_until(held, what=f"an address on {node}")


def test_name_clash_under_babeld(net):
    left, middle, right = two_rovers(net)
    net.start_babeld()
    net.start_manetd(SSH)
    wait_held(left, right)
    net.merge()
    winner, loser = wait_settled(left, right)

    for node in net.nodes:
        wait_answers(node, "rover.manet", [winner.ipv6])
        assert node.resolve("rover.manet") == [winner.ipv6]
    wait_until(lambda: loser.pings("rover.manet"), 60)
    wait_until(lambda: winner.pings(unique_name(loser)), 60)
    assert "lost the name rover.manet" in loser.manetd.log
    assert status(loser)["conflicts"] == [
        {"kind": "name", "subject": "rover.manet",
         "rival": unique_name(winner)}]
    wait_until(lambda: f"0 0 22 {unique_name(loser)}."
               in answers(middle, "_ssh._tcp.manet", "SRV"))
    assert unique_name(loser) in directory(middle)

    winner.stop_manetd()
    wait_answers(middle, "rover.manet", [loser.ipv6])
    assert "regained the name rover.manet" in loser.manetd.log


def test_getaddrinfo_starts_a_dur_without_the_directory(net):
    left, middle, right = two_rovers(net)
    net.start_manetd({"directory": False, "ttl": 1})
    wait_held(left, right)
    net.merge()
    wait_until(lambda: middle.resolve("rover.manet", "ahosts")
               and counter(middle, "durs_sent"))
    winner, _ = wait_settled(left, right)
    wait_answers(middle, "rover.manet", [winner.ipv6])


def test_three_claimants_start_together_on_a_lossy_air(net):
    nodes = [net.node(name, "rover") for name in "abc"]
    net.link_all(zip(nodes, nodes[1:]))
    net.loss(20)
    net.start_manetd()
    winner, *_ = wait_settled(*nodes)
    for node in nodes:
        wait_answers(node, "rover.manet", [winner.ipv6])


def test_a_newcomer_never_takes_a_held_name(net):
    left, middle, right = two_rovers(net)
    net.merge()
    middle.start_manetd()
    for holder, newcomer in ((left, right), (right, left)):
        holder.start_manetd()
        wait_held(holder)
        newcomer.start_manetd()
        assert wait_settled(left, right) == [holder, newcomer]
        assert "lost" not in holder.manetd.log
        newcomer.stop_manetd()
        holder.stop_manetd()


def test_echoes_restarts_and_reboots_are_no_conflict(net):
    node, other = net.chain(2)
    second_radio = net.add_radio(node)
    net.link_all([(second_radio, node), (second_radio, other)])
    net.start_manetd(SSH)
    net.wait_directory()
    for end, address in ((node.kill_manetd, "fd00::51"),
                         (node.reboot, "fd00::52")):
        end()
        node.ip(f"address add {address}/128 dev lo")
        node.start_manetd()
        wait_held(node)
        wait_until(lambda: address in answers(other, "n0.manet"))
        assert "conflict" not in node.manetd.log
    assert counter(node, "conflicts") == counter(other, "conflicts") == 0
    wait_until(lambda: len(control(other, "who")[0]) == 2)


def test_clones_without_a_mac_are_told_apart(net):
    clones = [net.node(name, "rover", radio=False) for name in "ab"]
    net.tunnel(*clones)
    for node, peer in (clones, reversed(clones)):
        node.write("/etc/machine-id", "1" * 32 + "\n")
        node.write(STATE, '{"version": 1, "stand_in": "0400000000000001"}')
        node.start_manetd({"peers": [peer.ipv6]})
    wait_until(lambda: unique_name(clones[0]) != unique_name(clones[1]))
    wait_settled(*clones)
    for node, peer in (clones, reversed(clones)):
        wait_until(lambda: answers(node, unique_name(peer)) == {peer.ipv6})


@pytest.mark.parametrize("prefix, taken", [("fd01::/64", "fd01::5"),
                                           ("10.1.0.0/16", "10.1.0.5")])
def test_address_clash_under_babeld(net, prefix, taken):
    left, middle, right = (net.node(name, addresses=[])
                           for name in ("left", "middle", "right"))
    net.link_all([(left, middle), (middle, right)])
    net.partition([right])
    for node in (left, right):
        node.write(STATE, json.dumps({"version": 1, "address": taken}))
    net.start_manetd({"address-prefix": prefix})
    assert managed_address(left) == managed_address(right) == taken
    assert ipaddress.ip_address(managed_address(middle)) in \
        ipaddress.ip_network(prefix)
    net.start_babeld()
    net.merge()

    wait_until(lambda: managed_address(left) != managed_address(right))
    [mover] = [node for node in (left, right)
               if managed_address(node) != taken]
    assert f"address conflict: another node keeps {taken}" in mover.manetd.log
    assert f" {taken}/" not in mover.ip("address show")
    assert json.loads(mover.read(STATE))["address"] == managed_address(mover)
    for asker, owner in ((left, right), (right, left)):
        asker.wait_resolves(owner.fqdn, managed_address(owner))
        wait_until(lambda: asker.pings(owner.fqdn), 60)


def test_managed_address_lasts_as_long_as_its_setting(net):
    node = net.node()
    node.start_manetd({"address-prefix": "fd01::/64"})
    address = managed_address(node)
    node.ip(f"address del {address}/128 dev wlan0")
    assert managed_address(node) == address
    node.reboot()
    node.ip(f"address del {address}/128 dev wlan0")
    node.start_manetd()
    assert managed_address(node) == address
    node.stop_manetd()
    node.start_manetd({})
    assert address not in node.ip("address show")
    assert node.ipv6 in node.ip("address show")


def test_a_foreign_address_is_only_warned_of(net):
    left, middle, right = net.chain(["left", "middle", "right"])
    quiet = {"directory": False}
    middle.start_manetd(quiet)
    for node in (left, right):
        node.ip("address add fd02::1/128 dev lo",
                "address add fd03::53/128 dev lo")
        node.write("/etc/hook; true", HOOK, 0o755)
        node.start_manetd({**quiet, "conflict-hook": "/etc/hook; true",
                           "shared-addresses": ["fd03::/64"]})
    wait_held(left, right)
    middle.manetctl("conflict", "fd03::53")
    middle.manetctl("conflict", "fd02::1")

    for node, rival in ((left, right), (right, left)):
        node.manetd.wait_log(f"^hook 2: fd02::1 {unique_name(rival)}$")
        assert "address conflict: fd02::1" in node.manetd.log
        assert [each["subject"] for each in status(node)["conflicts"]] == [
            "fd02::1"]
        assert "fd02::1/" in node.ip("address show")
