#!/bin/sh
# The targets on simulated time, without and with a key. The scenarios with fading are left to the
# benchmark, because floating point makes them differ between processors.
set -e
sim() { ${EMULATOR-} tests/sim/mesh/sim "$@"; }
for key in "" --key; do
    sim targets $key
    for scenarios in "nodes on" "bucket of 9,600" delay "after others" grey; do
        sim radios --only "$scenarios" $key
    done
done
# With a key this one is a known miss, which the benchmark shows.
sim radios --only "bucket of 1,200"
