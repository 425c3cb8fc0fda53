# shellcheck shell=sh
# Shared by the scripts. They set $top to the checkout before reading this.

# shellcheck source=scripts/lib/packages.sh
. "${top:?}/scripts/lib/packages.sh"

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# install_missing LIST...: each LIST holds package names.
install_missing() {
    if ! command -v apt-get >/dev/null; then
        echo "$0: this script needs Debian or a system derived from it" >&2
        exit 1
    fi
    missing=
    # shellcheck disable=SC2048
    for package in $*; do
        case $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) in
        *not-installed*) missing="$missing $package" ;;
        *installed*) ;;
        *) missing="$missing $package" ;;
        esac
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing" >&2
    as_root apt-get -qq update
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install \
        -o DPkg::Lock::Timeout=300 --no-install-recommends $missing >/dev/null
}

# run_python MODULE LIST ARGUMENT...: installs LIST and runs tests/MODULE.
run_python() {
    module=$1 list=$2
    shift 2
    case ${1-} in
    -h | --help) install_missing python3 ;;
    *) install_missing "$list" ;;
    esac
    # Debian's Python packages belong to this Python, whatever PATH says.
    PYTHONPATH=$top/tests PYTHONDONTWRITEBYTECODE=1 \
        exec /usr/bin/python3 -m "$module" "$@"
}
