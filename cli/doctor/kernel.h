/* Reads what the kernel shows in /proc and /sys, and other small text files. */
#ifndef MANET_CLI_DOCTOR_KERNEL_H
#define MANET_CLI_DOCTOR_KERNEL_H

#include <stdbool.h>

/* False also if the file cannot be read. */
bool file_contains(const char *path, const char *text);
/* Whether IPv4's reverse path filter is on for the interface. */
bool kernel_filters_reverse_path(const char *interface);
/* How many datagrams that filter has dropped. */
unsigned long long kernel_reverse_path_drops(void);
/* How long neighbour discovery waits for a reply on the interface, in ms. 0 if unknown. */
long long kernel_discovery_wait(const char *interface, bool ipv6);

#endif
