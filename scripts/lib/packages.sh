# shellcheck shell=sh disable=SC2034
# The Debian packages that the scripts install when they are missing. None of
# them starts a server; servers are unpacked by tests/testbed/packages.py.

BUILD_PACKAGES="autoconf automake pkgconf make gcc libc6-dev ccache git
    check libc-ares-dev libconfig-dev libevent-dev libjansson-dev libknot-dev
    libmnl-dev libradcli-dev libsqlite3-dev nettle-dev python3"

NETWORK_PACKAGES="babeld curl dnsmasq-base bind9-dnsutils hostname iproute2
    iputils-ping mount nftables python3-dnspython util-linux"

FUZZ_PACKAGES="clang libclang-rt-dev llvm"

BENCH_PACKAGES="gnuplot-nox"

TEST_PACKAGES="build-essential clang-format clang-tidy debhelper dh-nss
    flake8 graphviz libtool lintian man-db musl-tools mypy nodejs
    openssh-client procps python3-pytest python3-pytest-xdist shellcheck strace systemd"
