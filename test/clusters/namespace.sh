# Shared by the clusters whose daemons bind every interface, and so must run where there is only loopback.
# The caller sets NAME, PACKAGES and PRIVATE (folders that the cluster gets its own copy of), defines `start` and
# `stop`, which run inside the namespace, and ends with `main "$@"`.
set -euo pipefail

SELF=$(realpath "$0")
DIR=$(realpath -m "${CLUSTER_DIR:-${TMPDIR:-/tmp}/dora-test-$NAME}")
# Both schedulers refuse root's jobs.
ACCOUNT=researcher ACCOUNT_ID=61000

die() { echo "$NAME-cluster: $*" >&2; exit 1; }

usage() {
  cat <<USAGE
usage: test/clusters/$NAME up             install what is missing and start, unless it runs already
       test/clusters/$NAME down           end all jobs and daemons, and delete the state
       test/clusters/$NAME run COMMAND    run a command inside, as the user "$ACCOUNT"
       test/clusters/$NAME admin COMMAND  the same, as root

CLUSTER_DIR  state folder (default \${TMPDIR:-/tmp}/dora-test-$NAME)
USAGE
}

# A pid file can be stale: trust it only if that process has our log file as its stderr.
alive() {
  PID=$(cat "$DIR/pid" 2>/dev/null) && [[ $(readlink "/proc/$PID/fd/2" 2>/dev/null) == "$DIR/log" ]]
}

await() {
  local deadline=$((SECONDS + 120))
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || die "gave up waiting for: $*"
    sleep 0.2
  done
}

install_packages() {
  local package missing=() policy=/usr/sbin/policy-rc.d
  for package in iproute2 "${PACKAGES[@]}"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  (
    # The packages bring sshd, a mail server and cron, none of which may start on the host.
    if [[ ! -e $policy ]]; then
      trap 'rm -f $policy' EXIT
      printf '#!/bin/sh\nexit 101\n' >$policy
      chmod +x $policy
    fi
    apt-get -o DPkg::Lock::Timeout=300 -qq update
    DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 -qq -y --no-install-recommends install "${missing[@]}"
  ) >&2
}

make_private() {
  mkdir -p "$DIR/private$(dirname "$1")"
  cp -a "$1" "$DIR/private$1"
  mount --bind "$DIR/private$1" "$1"
}

# The checkout or Node may lie in a folder such as /root. Inside, such a folder holds these paths and nothing else.
expose() {
  local path folder closed at=0
  for path; do
    mkdir -p "/run/exposed/$((++at))"
    mount --bind "$path" "/run/exposed/$at"
  done
  at=0
  for path; do
    closed= at=$((at + 1))
    for ((folder = 0; folder < ${#path}; folder++)); do
      [[ ${path:folder:1} == / && -z $closed && -n $(find "${path:0:folder}/" -maxdepth 0 ! -perm -o+x 2>/dev/null) ]] &&
        closed=${path:0:folder}
    done
    [[ -z $closed ]] || mount -t tmpfs -o mode=755 tmpfs "$closed"
    [[ -e $path ]] || { mkdir -p "$path" && mount --bind "/run/exposed/$at" "$path"; }
  done
}

# The namespace's first process. When it ends, so does everything else in there.
init() {
  local path
  ip link set lo up
  hostname node1
  mount -t tmpfs -o mode=755 tmpfs /run
  mount -t tmpfs -o mode=755 tmpfs /var/log
  # All of /etc, since a mount on one file is lost when the host replaces that file.
  for path in /etc "${PRIVATE[@]}"; do make_private "$path"; done
  # Grid Engine wants all names of an address on one line.
  printf '127.0.0.1 localhost node1\n127.0.0.2 node2\n' >/etc/hosts
  echo "$ACCOUNT:x:$ACCOUNT_ID:$ACCOUNT_ID::$DIR/home:/bin/bash" >>/etc/passwd
  echo "$ACCOUNT:x:$ACCOUNT_ID:" >>/etc/group
  echo "$ACCOUNT:*:20000::::::" >>/etc/shadow
  install -d -o $ACCOUNT -g $ACCOUNT "$DIR/home"
  touch "$DIR/home/.bashrc"
  start
  expose "$@"
  touch "$DIR/ready"
  trap 'stop; exit' TERM
  while :; do sleep 3600 & wait $!; done
}

down() {
  if alive; then
    kill "$PID"
    for _ in {1..100}; do alive || break; sleep 0.1; done
    if alive; then kill -KILL "$PID"; fi
    await eval '! alive'
  fi
  [[ ! -e $DIR/.cluster ]] || rm -rf "$DIR"
}

up() {
  local starter node
  ((EUID == 0)) || die "must run as root"
  if alive && [[ -e $DIR/ready ]]; then return; fi
  [[ -e $DIR/.cluster || -z $(ls -A "$DIR" 2>/dev/null) ]] || die "$DIR is not empty and is not a cluster folder"
  node=$(realpath "$(command -v node)")
  down
  umask 022
  mkdir -p "$DIR"
  touch "$DIR/.cluster"
  export PATH=/usr/sbin:/usr/bin:/sbin:/bin
  install_packages
  cd "$DIR"
  setsid env -i PATH="$PATH" CLUSTER_DIR="$DIR" unshare --uts --mount --net --ipc --pid --fork \
    "$SELF" init "${SELF%/test/clusters/*}" "${node%/*}" </dev/null >"$DIR/log" 2>&1 &
  starter=$!
  await eval "[[ -e ready ]] || ! kill -0 $starter"
  [[ -e ready ]] || { tail -n 20 log >&2; die "did not start (see $DIR/log)"; }
}

enter() {
  alive && [[ -e $DIR/ready ]] || die "not running: as root, run test/clusters/$NAME up"
  exec nsenter --target "$PID" --uts --mount --net --ipc --pid --wdns="$PWD" "$@"
}

main() {
  case "${1:-}" in
    up) up; echo "$NAME-cluster: up after $SECONDS s ($DIR)" ;;
    down) down; echo "$NAME-cluster: down" ;;
    run) enter --setuid $ACCOUNT_ID --setgid $ACCOUNT_ID env HOME="$DIR/home" USER=$ACCOUNT LOGNAME=$ACCOUNT "${@:2}" ;;
    admin) enter "${@:2}" ;;
    init)
      # Until it is covered, the host's /proc gives this process's id as the host knows it.
      read -r PID _ </proc/self/stat
      echo "$PID" >"$DIR/pid"
      mount -t proc proc /proc
      init "${@:2}"
      ;;
    -h | --help | help) usage ;;
    *) usage >&2; exit 2 ;;
  esac
}
