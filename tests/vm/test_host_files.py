"""`host-files` in the systemd unit's sandbox, and with a clock that is set."""

import pytest

DROP_IN = "/run/systemd/system/manetd.service.d"


@pytest.fixture
def home(hosts):
    yield hosts[0]
    hosts[0].sh(f"rm -rf {DROP_IN}; systemctl daemon-reload")


def follow(host, *paths, service=""):
    host.sh(f"""echo 'host-files = {", ".join(paths)}' >/etc/manet/manet.conf
        mkdir -p {DROP_IN}; printf '[Service]\\n{service}\\n' >{DROP_IN}/a.conf
        systemctl daemon-reload; systemctl restart manetd""")


def wait_listed(host, name, listed=True):
    host.wait(f"manetctl who --names >/run/names; "
              f"{'' if listed else '!'} grep -x {name}.home.manet /run/names")


def capabilities(host):
    return int(host.sh("sed -n 's/^CapEff://p' /proc/$(systemctl show "
                       "-p MainPID --value manetd)/status"), 16)


def test_the_sandbox_and_its_remedies(home):
    paths = "/var/lib/misc/hosts", "/var/lib/kea/hosts", "/tmp/hosts"
    home.sh("""groupadd -f _kea; install -d -g _kea -m 750 /var/lib/kea
        echo 10.1.0.1 misc >/var/lib/misc/hosts; echo 10.1.0.2 tmp >/tmp/hosts
        echo 10.1.0.3 kea >/var/lib/kea/hosts""")
    follow(home, *paths)
    for name in "misc", "kea":
        wait_listed(home, name)
    home.wait("journalctl -u manetd | grep '/tmp/hosts.*unit hides /tmp'")
    assert "hides /tmp" in home.attempt("manetctl doctor")[1]
    home.sh("echo 10.1.0.4 later >>/var/lib/kea/hosts")
    wait_listed(home, "later")

    follow(home, *paths, service="SupplementaryGroups=_kea\\nPrivateTmp=no")
    for name in "kea", "tmp":
        wait_listed(home, name)
    assert capabilities(home) == 0


def test_a_lease_ends_by_the_clock_also_when_that_is_set(home):
    home.sh("echo $(date -d +1hour +%s) 02:00:00:00:00:01 10.1.0.5 cam '*' "
            ">/run/leases")
    follow(home, "/run/leases")
    wait_listed(home, "cam")
    home.sh("date -s +2hours")
    try:
        wait_listed(home, "cam", False)
    finally:
        home.sh("date -s -2hours")
    wait_listed(home, "cam")
