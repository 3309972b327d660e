#!/bin/sh
# Installs with apt those programs of the tests that are missing. Without root it does nothing.
set -eu
[ "$(id -u)" = 0 ] || exit 0

missing=
need() { PATH="$PATH:/usr/sbin" command -v "$1" >/dev/null || missing="$missing ${2:-$1}"; }
ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || need initdb postgresql
[ -n "${SHEAF_TEST_BROWSER:-}" ] || need chromium
for program in slapd rclone litmus nginx zsh fish curl jq; do need $program; done
[ -n "$missing" ] || exit 0

# The tests run servers of their own, so the packages start none, and make no cluster or directory.
made=
trap 'rm -f $made' EXIT
trap 'exit 1' INT TERM
for_now() { [ -e "$1" ] || { mkdir -p "${1%/*}"; made="$made $1"; printf "$3" >"$1"; chmod "$2" "$1"; }; }
for_now /usr/sbin/policy-rc.d 755 '#!/bin/sh\nexit 101\n'
case $missing in *postgresql*)
    for_now /etc/postgresql-common/createcluster.d/sheaf-tests.conf 644 'create_main_cluster = false\n'
esac
case $missing in *slapd*) echo 'slapd slapd/no_configuration boolean true' | debconf-set-selections; esac

apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing
