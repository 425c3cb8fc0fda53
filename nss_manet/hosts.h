/* The entry points of glibc's `hosts` database: all that the module exports. */
#ifndef MANET_NSS_MANET_HOSTS_H
#define MANET_NSS_MANET_HOSTS_H

#include <netdb.h>
#include <nss.h>

enum nss_status _nss_manet_gethostbyname4_r(const char *name, struct gaih_addrtuple **list,
                                            char *buffer, size_t size, int *error, int *host_error,
                                            int32_t *ttl);
enum nss_status _nss_manet_gethostbyname3_r(const char *name, int family, struct hostent *result,
                                            char *buffer, size_t size, int *error, int *host_error,
                                            int32_t *ttl, char **canonical);
enum nss_status _nss_manet_gethostbyname2_r(const char *name, int family, struct hostent *result,
                                            char *buffer, size_t size, int *error, int *host_error);
enum nss_status _nss_manet_gethostbyname_r(const char *name, struct hostent *result, char *buffer,
                                           size_t size, int *error, int *host_error);
enum nss_status _nss_manet_gethostbyaddr2_r(const void *address, socklen_t length, int family,
                                            struct hostent *result, char *buffer, size_t size,
                                            int *error, int *host_error, int32_t *ttl);
enum nss_status _nss_manet_gethostbyaddr_r(const void *address, socklen_t length, int family,
                                           struct hostent *result, char *buffer, size_t size,
                                           int *error, int *host_error);

#endif
