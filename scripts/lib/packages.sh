# shellcheck shell=sh disable=SC2034
# The Debian packages that the scripts install when they are missing. None of
# them starts a server; servers are unpacked by tests/testbed/packages.py.

# The foreign builds also unpack these for their own architecture.
LIBRARY_PACKAGES="libc6-dev check libc-ares-dev libconfig-dev libevent-dev
    libjansson-dev libknot-dev libmnl-dev libradcli-dev libsqlite3-dev
    nettle-dev"

BUILD_PACKAGES="autoconf automake pkgconf make gcc ccache git python3
    libavahi-client-dev $LIBRARY_PACKAGES"

NETWORK_PACKAGES="babeld curl dnsmasq-base bind9-dnsutils hostname iproute2
    iputils-ping mount nftables python3-dnspython util-linux"

BENCH_PACKAGES="gnuplot-nox"

NS3_PACKAGES="g++ libgsl-dev libns3-dev"

CLANG_PACKAGES="clang libclang-rt-dev llvm"

LINT_PACKAGES="clang-format flake8 groff-base mypy shellcheck"

TIDY_PACKAGES="clang-tidy"

# libtool builds the previous release.
NETNS_PACKAGES="$BENCH_PACKAGES graphviz libtool man-db musl-tools nodejs
    openssh-client openssl procps python3-pytest python3-pytest-xdist strace
    systemd"

INSTALL_PACKAGES="build-essential debhelper dh-nss lintian musl-tools procps
    python3-pytest strace systemd"

BROWSER_PACKAGES="chromium fonts-dejavu-core python3-pytest"

I386_PACKAGES="gcc-i686-linux-gnu qemu-user"

S390X_PACKAGES="gcc-s390x-linux-gnu qemu-user"

VM_PACKAGES="$INSTALL_PACKAGES e2fsprogs mmdebstrap qemu-system-x86"
