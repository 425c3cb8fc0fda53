"""Builds that a user makes from the sources, running the main job."""

import shutil

from testbed import build, variants, wait_until


def test_make_install_of_a_fresh_copy(throwaway, main_job, tmp_path):
    """The plain commands, so the prefix is /usr/local."""
    clone = build.export(tmp_path / "clone")
    build.host_run("autoreconf", "-i", cwd=clone)
    build.host_run("./configure", "CFLAGS=-O0", cwd=clone)
    build.make(clone)
    throwaway.sandbox.sh("make install; ldconfig", cwd=clone)
    shutil.rmtree(clone)

    nodes = throwaway.chain(5)
    throwaway.add_static_routes()
    for node in nodes:
        # These nodes share /usr, but each needs folders of its own.
        node.sh("mkdir -p /usr/local/var; "
                "mount -n -t tmpfs -o mode=755 tmpfs /usr/local/var")
        node.env["PATH"] = "/usr/local/sbin:/usr/local/bin:/usr/bin"
        node.start_manetd(wait=False)
    main_job(nodes)


def test_musl_build_joins_a_mesh(make_network, tmp_path):
    variants.configure_musl(tmp_path)
    root = build.install(tmp_path)
    programs = {path.name for path in root.rglob("*bin/*")}
    assert programs == {"manetd", "manetctl"}
    assert not list(root.rglob("libnss_manet*"))
    manetd, manetctl = root / "usr/sbin/manetd", root / "usr/bin/manetctl"
    assert b"/ld-musl-" in manetd.read_bytes()

    net = make_network()
    first, router, last = net.chain(3)
    net.start_manetd(nodes=[first, last])
    musl = variants.musl_environment(tmp_path)
    router.spawn(manetd, env=musl)
    assert first.wait_resolves(last.fqdn) == [last.ipv6]
    assert first.wait_resolves(router.fqdn) == [router.ipv6]
    wait_until(lambda: last.fqdn in router.run(manetctl, "who",
                                               env=musl).stdout)
