AC_PREREQ([2.70])
AC_INIT([nss-manet], [0.1.0])
AC_CONFIG_SRCDIR([common/dns/message.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_SED
AC_PROG_LN_S
LT_INIT([disable-static pic-only])
PKG_PROG_PKG_CONFIG

AC_ARG_ENABLE([module],
    [AS_HELP_STRING([--disable-module], [leave out the glibc NSS module])],
    [], [enable_module=yes])
AC_ARG_ENABLE([gateway],
    [AS_HELP_STRING([--disable-gateway], [leave out the gateway (default: built if its libraries are found)])],
    [], [enable_gateway=auto])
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
PKG_CHECK_MODULES([NETTLE], [nettle >= 3.4])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.11])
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

AM_CONDITIONAL([MODULE], [test "$enable_module" = yes])
AM_CONDITIONAL([GATEWAY], [test "$enable_gateway" = yes])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
