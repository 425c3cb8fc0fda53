"""What libnss-manet does to the hosts line of /etc/nsswitch.conf."""

import pytest

from testbed import build, release

NSSWITCH = "/etc/nsswitch.conf"
ENTRY = "manet [NOTFOUND=return]"
# The lines that Debian's other modules leave, and where our entry belongs.
LINES = [
    "files {} dns",
    "files myhostname {} resolve [!UNAVAIL=return] dns",
    "files mdns4_minimal [NOTFOUND=return] {} dns myhostname",
    "files {} dns # wins is off",
    "files myhostname {}",
]
EDITED = [
    "files dns",
    "files dns manet",
    "manet files dns",
    "files manet [!UNAVAIL=return] dns",
    "files manet myhostname dns",
    "files resolve manet dns",
    "files dns # manet dns",
]


def nsswitch(sources):
    return ("passwd: files\ngroup: files\n\n# hosts: files manet dns\n"
            f"hosts:          {sources}\nnetworks: files\n")


def without_entry(line):
    return nsswitch(line.replace(" {}", ""))


@pytest.fixture(scope="module")
def old_deb(tmp_path_factory):
    """The previous release's package, from its own debian/ folder."""
    source = release.export(tmp_path_factory.mktemp("old") / "source")
    build.host_run("sh", "-ec", f"""export DH_OPTIONS=-plibnss-manet
        dh_install --sourcedir={release.stage()}
        dh_installnss; dh_installdeb; dh_gencontrol; dh_builddeb""",
                   cwd=source)
    return next(source.parent.glob("*.deb"))


@pytest.fixture
def root(throwaway):
    # dpkg is much faster with a database that holds our package alone.
    throwaway.sandbox.sh("mkdir /run/dpkg")
    throwaway.sandbox.env.update(DPKG_ADMINDIR="/run/dpkg",
                                 DPKG_FORCE="depends")
    return throwaway.sandbox


@pytest.mark.parametrize("line", LINES)
def test_install_adds_the_entry_and_removal_takes_it_out(root, debs, line):
    root.write(NSSWITCH, without_entry(line))
    for removal in ("--remove", "--purge"):
        assert "nss-manet(8)" not in root.run(
            "dpkg", "-i", debs["libnss-manet"]).stderr
        assert root.read(NSSWITCH) == nsswitch(line.format(ENTRY))
        root.run("dpkg", removal, "libnss-manet")
        assert root.read(NSSWITCH) == without_entry(line)


def test_install_warns_where_there_is_no_hosts_line(root, debs):
    root.write(NSSWITCH, "passwd: files\n")
    assert "no hosts line with manet" in root.run(
        "dpkg", "-i", debs["libnss-manet"]).stderr
    assert root.read(NSSWITCH) == "passwd: files\n"


@pytest.mark.parametrize("line", LINES)
def test_upgrade_mends_the_old_entry(root, debs, old_deb, line):
    root.write(NSSWITCH, without_entry(line))
    root.run("dpkg", "-i", old_deb)
    assert root.read(NSSWITCH) == nsswitch(line.format("manet"))
    root.run("dpkg", "-i", debs["libnss-manet"])
    assert root.read(NSSWITCH) == nsswitch(line.format(ENTRY))
    assert root.sh("cd /usr/lib; ls */libnss_manet*").count("\n") == 1


@pytest.mark.parametrize("line", EDITED)
def test_upgrade_leaves_an_edited_line(root, debs, old_deb, line):
    root.run("dpkg", "-i", old_deb)
    root.write(NSSWITCH, nsswitch(line))
    root.run("dpkg", "-i", debs["libnss-manet"])
    assert root.read(NSSWITCH) == nsswitch(line)
