"""The host names that DHCP clients send, through a real dnsmasq."""

import re

from testbed.roaming import DOMAIN, PACKAGES, Host, World, configure_lease


def test_a_name_is_registered_or_the_log_says_why_not(make_network):
    net = make_network(packages=PACKAGES)
    world = World(net)
    cafe = world.cafe

    def join(number, name):
        host = Host(net, f"host{number}", name, f"02:00:00:00:01:0{number}")
        return host.join(cafe)

    def assert_warned(number, name, cause):
        cafe.dnsmasq.wait_log(re.escape(
            f"the host at {join(number, name)}: the name `{name}` is not "
            f"registered: {cause}"))

    assert_warned(1, "phone", "it has no domain")
    configure_lease(cafe.node, world.key, default_domain=DOMAIN)
    world.wait_published(f"my_laptop.{DOMAIN}", join(2, "My_Laptop"))
    world.wait_published(f"my_pc.{DOMAIN}", join(3, f"my_pc.{DOMAIN}"))
    assert_warned(4, "Jo's-phone", "a label may hold only")
    assert_warned(5, f"_ldap.{DOMAIN}", "a label may hold only")
    assert_warned(6, "android-", "a label may hold only")
    assert_warned(7, "x" * 64, "it is no DNS name")
