"""What the installation tests share."""

import pytest

from testbed import wait_until
from testbed.debs import build_debs


@pytest.fixture(scope="session")
def debs(tmp_path_factory):
    return build_debs(tmp_path_factory.mktemp("packages"))


@pytest.fixture
def throwaway(make_network):
    """A network without our build, where an installer can change no file of
    the host: what is not a throwaway copy is read-only."""
    net = make_network(install=False)
    net.sandbox.sh("mount -n -t tmpfs tmpfs /var/log\n"
                   "mount -n -t tmpfs tmpfs /var/cache\n"
                   "mount -n -o remount,bind,ro /")
    # Else each dpkg run would index all the manual pages anew.
    net.sandbox.path("/var/lib/man-db/auto-update").unlink(missing_ok=True)
    net.sandbox.path("/run/tmp").mkdir()
    net.sandbox.env["TMPDIR"] = "/run/tmp"
    return net


@pytest.fixture
def main_job():
    """Checks what the project is for, on a chain whose daemons run."""
    def check(nodes):
        first, last = nodes[0], nodes[-1]
        assert first.wait_resolves(last.fqdn, user="nobody") == [last.ipv6]
        wait_until(lambda: first.reverse(last.ipv4) == last.fqdn)
        wait_until(lambda: first.pings(last.fqdn))
        wait_until(lambda: last.fqdn in first.who())

    return check
