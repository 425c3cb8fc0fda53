#!/bin/sh
# The directory's targets on simulated time, without and with a key.
tests/sim/mesh/sim targets && tests/sim/mesh/sim targets --key
