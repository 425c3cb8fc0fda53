#!/bin/sh
# The directory's targets on simulated time, without and with a key.
${EMULATOR-} tests/sim/mesh/sim targets && ${EMULATOR-} tests/sim/mesh/sim targets --key
