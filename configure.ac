AC_PREREQ([2.70])
AC_INIT([nss-manet], [0.2.0])
AC_CONFIG_SRCDIR([common/dns/message.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_SED
AC_PROG_RANLIB
PKG_PROG_PKG_CONFIG

AC_ARG_ENABLE([module],
    [AS_HELP_STRING([--disable-module], [leave out the glibc NSS module])],
    [], [enable_module=yes])
AC_ARG_ENABLE([static-module],
    [AS_HELP_STRING([--disable-static-module], [link the module to the shared c-ares and libconfig (default: to the static ones, if that works)])],
    [], [enable_static_module=auto])
AC_ARG_ENABLE([gateway],
    [AS_HELP_STRING([--disable-gateway], [leave out the gateway (default: built if its libraries are found)])],
    [], [enable_gateway=auto])
AC_ARG_ENABLE([bridge],
    [AS_HELP_STRING([--disable-bridge], [leave out the bridge to mDNS (default: built if Avahi's client library is found)])],
    [], [enable_bridge=auto])
AC_ARG_ENABLE([werror],
    [AS_HELP_STRING([--enable-werror], [treat warnings as errors])],
    [], [enable_werror=no])
AC_ARG_WITH([systemdsystemunitdir],
    [AS_HELP_STRING([--with-systemdsystemunitdir=DIR], [where systemd units go @<:@PREFIX/lib/systemd/system@:>@])],
    [], [with_systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir], [$with_systemdsystemunitdir])

WARNING_CFLAGS="-Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wstrict-prototypes \
-Wmissing-prototypes -Wold-style-definition -Wwrite-strings -Wvla -Wundef -Wpointer-arith"
AS_IF([test "$enable_werror" = yes], [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])

PKG_CHECK_MODULES([CARES], [libcares >= 1.18])
PKG_CHECK_MODULES([LIBCONFIG], [libconfig >= 1.5])
PKG_CHECK_MODULES([EVENT], [libevent_core >= 2.1])
PKG_CHECK_MODULES([MNL], [libmnl])
PKG_CHECK_MODULES([NETTLE], [nettle >= 3.6])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.11])
AC_CHECK_LIB([dl], [dlopen], [AC_SUBST([DL_LIBS], [-ldl])])
PKG_CHECK_MODULES([CHECK], [check >= 0.12], [have_check=yes], [have_check=no])

AS_IF([test "$enable_gateway" != no], [
    missing=
    PKG_CHECK_MODULES([SQLITE], [sqlite3], [], [missing="$missing sqlite3"])
    PKG_CHECK_MODULES([ZSCANNER], [libzscanner], [], [missing="$missing libzscanner"])
    PKG_CHECK_MODULES([RADCLI], [radcli], [], [missing="$missing radcli"])
    AS_IF([test -z "$missing"], [enable_gateway=yes],
          [test "$enable_gateway" = yes], [AC_MSG_ERROR([the gateway needs:$missing])],
          [AC_MSG_WARN([leaving out the gateway, which needs:$missing])])
])

AS_IF([test "$enable_bridge" != no], [
    found=no
    PKG_CHECK_MODULES([AVAHI], [avahi-client],
        [AC_CHECK_HEADER([avahi-client/client.h], [found=yes])], [:])
    AS_IF([test "$found" = yes], [enable_bridge=yes],
          [test "$enable_bridge" = yes], [AC_MSG_ERROR([the bridge needs: avahi-client])],
          [AC_MSG_WARN([leaving out the bridge, which needs: avahi-client])])
])

# With its libraries inside, the module is one file that a container can borrow, loads faster, and
# cannot bind to a program's own c-ares.
MODULE_LIBS="$CARES_LIBS $LIBCONFIG_LIBS"
AS_IF([test "$enable_module" = yes && test "$enable_static_module" != no], [
    AC_MSG_CHECKING([whether static c-ares and libconfig link into a shared library])
    static_libs=$(echo "$MODULE_LIBS" | $SED 's/-lcares/-l:libcares.a/; s/-lconfig/-l:libconfig.a/')
    static_libs="$static_libs -Wl,--wrap=stdin,--wrap=stdout,--wrap=stderr"
    saved_CFLAGS=$CFLAGS saved_LIBS=$LIBS
    CFLAGS="$CFLAGS -fPIC"
    LIBS="-shared -Wl,--exclude-libs=ALL $static_libs $LIBS"
    AC_LINK_IFELSE([AC_LANG_PROGRAM([[
            __attribute__((visibility("hidden"))) void *__wrap_stdin, *__wrap_stdout, *__wrap_stderr;
            int ares_init_options(void), ares_query(void), config_read_string(void);]],
            [[return ares_init_options() + ares_query() + config_read_string();]])],
        [links=yes], [links=no])
    CFLAGS=$saved_CFLAGS LIBS=$saved_LIBS
    AC_MSG_RESULT([$links])
    AS_IF([test "$links" = yes], [MODULE_LIBS=$static_libs],
          [test "$enable_static_module" = yes], [AC_MSG_ERROR([--enable-static-module needs both])])
    enable_static_module=$links
])
AC_SUBST([MODULE_LIBS])

AM_CONDITIONAL([STATIC_MODULE], [test "$enable_static_module" = yes])
AM_CONDITIONAL([MODULE], [test "$enable_module" = yes])
AM_CONDITIONAL([GATEWAY], [test "$enable_gateway" = yes])
AM_CONDITIONAL([BRIDGE], [test "$enable_bridge" = yes])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
