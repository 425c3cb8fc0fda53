/* The least that an NSS module can be. It shows what glibc takes to load any module at all. */
#include <netdb.h>
#include <nss.h>

nss_gethostbyname2_r _nss_empty_gethostbyname2_r;

enum nss_status _nss_empty_gethostbyname2_r(const char *name, int family, struct hostent *result,
                                            char *buffer, size_t size, int *error, int *host_error)
{
    (void)name;
    (void)family;
    (void)result;
    (void)buffer;
    (void)size;
    *error = 0;
    *host_error = HOST_NOT_FOUND;
    return NSS_STATUS_NOTFOUND;
}
