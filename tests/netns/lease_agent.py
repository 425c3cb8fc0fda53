"""Runs manet-lease as dnsmasq does, beside the gateway of a home domain."""

from testbed import wait_until
from testbed.gateway import Gateway, Key, zone_config
from testbed.roaming import DOMAIN, REVERSE, configure_lease

NAME = f"rover.{DOMAIN}"
ROVER, OTHER = "34:56:78:9a:bc:de", "02:00:00:00:00:66"
KEY = Key("networks")


class Agent:
    """One DHCP network's manet-lease. Several share a node, and its home."""

    def __init__(self, node, label, server="127.0.0.1", **options):
        self.node, self.label = node, label
        self.config = f"/etc/manet/{label}.conf"
        self.configure(server, **options)

    def configure(self, server, **options):
        configure_lease(self.node, KEY, server, **options,
                        state_directory=f"/run/{self.label}")
        self.node.write(self.config, self.node.read("/etc/manet/lease.conf"))

    def run(self, *arguments, **variables):
        return self.node.run("manet-lease", *arguments, check=False, env={
            "MANET_LEASE_CONFIG": self.config,
            **{f"DNSMASQ_{k.upper()}": v for k, v in variables.items()}})

    def add(self, address, mac=ROVER, name=NAME, seconds=600, **variables):
        return self.run("add", mac, address, supplied_hostname=name,
                        time_remaining=seconds, **variables)

    def renew(self, address, term):
        return self.run("old", ROVER, address, "rover", time_remaining=600,
                        lease_expires=term, data_missing=1)

    def delete(self, address, mac=ROVER):
        assert self.run("del", mac, address).returncode == 0

    def status(self):
        return self.run("status").stdout

    def wait_delivered(self):
        wait_until(lambda: "retrying" not in self.status(), what="the retry")


def start_home(node, **settings):
    return Gateway(node, {"zones": [
        zone_config(node, DOMAIN, "ns A 192.0.2.1\n", KEY, **settings),
        zone_config(node, REVERSE, "", KEY)]}, [KEY])
