/*
 * manetd. Each module uses only those that are listed below it, and tells the ones above it
 * through the handlers that it was given.
 *
 *   main.c           the command line
 *   daemon.c         owns the parts, wires their events together, and runs the event loop
 *   rundir.c         keeps /run/manet complete
 *   describe.c       the machine's part of `manetctl status`
 *   control/         the commands of the control socket
 *   local/           local DNS
 *   cache/           the NSS module's cache file
 *   waiter.c         limits on local clients' lookups
 *   node.c           runs the mesh protocol on this machine
 *   devices/         the machines in hosts files and DHCP lease files
 *   network/         the mesh's sockets, and queries to the gateway
 *   host/            interfaces, the state file, the managed address, the hook, capabilities
 *   configuration.c  the configuration file and the key file
 *   mesh/            the mesh protocol, which does no I/O
 */
#ifndef MANET_RESPONDER_DAEMON_H
#define MANET_RESPONDER_DAEMON_H

#include "common/error.h"

/* Runs until SIGTERM or SIGINT. A `config_path` of NULL means the default file. */
bool daemon_run(const char *config_path, char error[ERROR_SIZE]);

#endif
