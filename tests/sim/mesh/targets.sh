#!/bin/sh
# The targets on simulated time, without and with a key. The scenarios with fading are left to the
# benchmark, because floating point makes them differ between processors.
set -e
sim() { ${EMULATOR-} tests/sim/mesh/sim "$@"; }
for key in "" --key; do
    sim targets $key
    for scenarios in "nodes on" bucket delay "after others" \
        "lasting queue" grey; do
        sim radios --only "$scenarios" $key
    done
done
# Without a key these two are known misses, which the benchmark shows.
sim radios --only "while others" --key
sim radios --only "full for" --key
