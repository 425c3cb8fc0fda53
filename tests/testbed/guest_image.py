"""The disk of the virtual machine: the host's Debian release, made once."""

import hashlib
import platform
import shutil
from pathlib import Path
from typing import Iterable

from .build import host_run, locked
from .packages import cache_folder

_PACKAGES = """apparmor avahi-utils babeld batctl bind9-dnsutils busybox chrony
    curl dbus hostapd iproute2 iputils-ping iw kmod linux-image-amd64 nftables
    openssh-server procps sudo systemd-container systemd-sysv udev
    wireguard-tools""".split()

# Runs before the kernel's package makes its initramfs.
_BEFORE = """cd "$1"
mkdir -p etc/initramfs-tools/conf.d
echo MODULES=list >etc/initramfs-tools/conf.d/modules
printf '%s\\n' virtio_pci virtio_blk virtio_console ext4 crc32c_generic \\
    >etc/initramfs-tools/modules
"""

# The guest takes its commands from a root shell on a virtual serial port.
# Whatever no test needs is switched off, as an emulated CPU is slow.
_AFTER = """cd "$1"
cat >etc/systemd/system/shell.service <<END
[Unit]
ConditionVirtualization=!container
After=multi-user.target
[Service]
ExecStart=/bin/sh
StandardInput=file:/dev/virtio-ports/shell
StandardOutput=file:/dev/virtio-ports/shell
[Install]
WantedBy=multi-user.target
END
systemctl --root=. enable shell
systemctl --root=. disable avahi-daemon chrony hostapd
systemctl --root=. mask getty.target timers.target e2scrub_reap modprobe@ \\
    systemd-logind systemd-update-utmp systemd-update-utmp-runlevel
echo DefaultTimeoutStartSec=600 >>etc/systemd/system.conf
chroot . useradd --create-home --groups sudo pilot
echo '%sudo ALL=NOPASSWD: ALL' >etc/sudoers.d/no-password
echo home >etc/hostname
: >etc/resolv.conf
touch etc/.updated var/.updated
printf '127.0.0.1 localhost home relay rover\\n::1 localhost\\n' >etc/hosts
chmod 755 .
"""


def image(dependencies: Iterable[str]) -> Path:
    """A cached folder with the files `disk`, `vmlinuz` and `initrd.img`."""
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    options = ["--variant=apt", f"--setup-hook={_BEFORE}",
               f"--customize-hook={_AFTER}",
               "--include=" + ",".join(sorted({*_PACKAGES, *dependencies}))]
    digest = hashlib.sha256(repr(options).encode()).hexdigest()[:8]
    folder = cache_folder() / f"guest-{digest}"
    with locked(folder):
        if not (folder / "disk").exists():
            sources = host_run(
                "apt-get", "indextargets", "--format",
                "deb $(REPO_URI) $(RELEASE) main", "Origin: Debian",
                "Identifier: Packages", cwd=folder).splitlines()
            shutil.rmtree(folder / "root", ignore_errors=True)
            host_run("mmdebstrap", *options, suite, "root",
                     *sorted(set(sources)), cwd=folder)
            host_run("sh", "-ec", "cp root/vmlinuz root/initrd.img .\n"
                     "mke2fs -qF -t ext4 -d root draft 2G\n"
                     "rm -r root; mv draft disk", cwd=folder)
    return folder
