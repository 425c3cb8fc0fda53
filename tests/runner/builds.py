"""The builds, each with `make check`. Every Check case counts as a test."""

import re
from pathlib import Path

from testbed import SOURCE, build, variants

from .steps import Count, Step

SANITIZERS = ("-fsanitize=address,undefined -fno-sanitize-recover=all "
              "-fno-omit-frame-pointer")
# The sanitizers' start-up of clang 14 fails at random where the kernel
# randomises addresses with 32 bits.
FIXED_ADDRESSES = ("setarch", "--addr-no-randomize")
# Check's limit for one case must hold on a loaded machine too.
CHECK_ENVIRONMENT = {"CK_TIMEOUT_MULTIPLIER": "20", "MANET_MUST_ISOLATE": "1"}


def _count_program(step: Step, result: Path) -> Count:
    verdict = result.read_text()
    output = result.with_suffix(".log").read_text(errors="replace")
    count = Count()
    for total, failures, errors in re.findall(
            r"Checks: (\d+), Failures: (\d+), Errors: (\d+)", output):
        failed = int(failures) + int(errors)
        count += Count(int(total) - failed, failed)
    if ":global-test-result: SKIP" in verdict:
        return Count(skipped=1)
    if ":global-test-result: PASS" in verdict:
        return count if count.passed else Count(passed=1)
    step.note(f"\n{result.stem}:\n{output[-4000:]}")
    return count if count.failed else count + Count(failed=1)


def _make_check(step: Step, *wrapper: str, emulator: str = "") -> Count:
    for old in step.folder.rglob("*.trs"):
        old.unlink()
    passed = step.run(*wrapper, *build.MAKE, "-k", "check",
                      f"EMULATOR={emulator}", cwd=step.folder,
                      env=CHECK_ENVIRONMENT)
    count = sum((_count_program(step, result)
                 for result in sorted(step.folder.rglob("*.trs"))), Count())
    return count if passed or count.failed else count + Count(failed=1)


def unit(step: Step) -> Count:
    """the Check suites, simulators and fuzz corpora, built by gcc"""
    build.configure(step.folder, "--enable-werror", "--enable-gateway",
                    f"CC={build.cached('gcc')}")
    return _make_check(step)


def sanitize(step: Step) -> Count:
    """`make check`, built by clang, under ASan and UBSan"""
    build.configure(step.folder, "--enable-werror", "--enable-gateway",
                    f"CC={build.cached('clang')}",
                    f"CFLAGS=-O1 -gline-tables-only {SANITIZERS}")
    return _make_check(step, *FIXED_ADDRESSES)


def threads(step: Step) -> Count:
    """lookups against a changing cache, under TSan"""
    program = "tests/unit/nss_threads"
    build.configure(step.folder, "--disable-gateway",
                    f"CC={build.cached('clang')}",
                    "CFLAGS=-O1 -gline-tables-only -fsanitize=thread")
    build.make(step.folder, program)
    return step.check(*FIXED_ADDRESSES, SOURCE / "tests/isolate", program,
                      cwd=step.folder, env=CHECK_ENVIRONMENT)


def i386(step: Step) -> Count:
    """`make check` with 32 bits, under qemu-user"""
    return _make_check(step, emulator=variants.configure_foreign(
        step.folder, "i386", "i686-linux-gnu"))


def s390x(step: Step) -> Count:
    """`make check` on a big-endian processor, under qemu-user"""
    return _make_check(step, emulator=variants.configure_foreign(
        step.folder, "s390x", "s390x-linux-gnu"))


def dist(step: Step) -> Count:
    """make distcheck"""
    build.configure(step.folder, "--enable-gateway")
    return step.check(
        *build.MAKE, "distcheck", "DISTCHECK_CONFIGURE_FLAGS=CFLAGS=-O1",
        cwd=step.folder, env=CHECK_ENVIRONMENT)
