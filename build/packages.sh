# shellcheck shell=bash
# Installs what the tests and the demo on Kubernetes need.

# Each program that the tests need, and the Debian package that has it.
declare -A packages=(
  [mvn]=maven [shellcheck]=shellcheck [python3]=python3 [ip]=iproute2 [fusermount3]=fuse3
  [mfsmaster]=moosefs-master [mfschunkserver]=moosefs-chunkserver [mfsmount]=moosefs-client
  [sqlite3]=sqlite3 [rsync]=rsync [setfacl]=acl [setfattr]=attr [mkfs.ext4]=e2fsprogs [mkfs.xfs]=xfsprogs
  [runc]=runc [/usr/lib/cni/ptp]=containernetworking-plugins [nft]=nftables [iptables]=iptables [socat]=socat
  [/usr/share/doc/busybox-static]=busybox-static [openssl]=openssl [pgrep]=procps [promtool]=prometheus
)

install_missing() {
  local program missing=()
  for program in "${!packages[@]}"; do
    [[ $program == /* && -e $program ]] || PATH=$PATH:/usr/sbin command -v "$program" > /dev/null ||
      missing+=("${packages[$program]}")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)) || ! command -v apt-get > /dev/null; then
    fail "this needs root, and these packages (by their Debian names): ${missing[*]}"
  fi
  echo "pcc: installing ${missing[*]}" >&2
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
