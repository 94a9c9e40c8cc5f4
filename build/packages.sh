# shellcheck shell=bash
# Installs what the tests, the benchmark and the demo on Kubernetes need.

# Each program that the tests need, and the Debian package that has it.
declare -A packages=(
  [mvn]=maven [shellcheck]=shellcheck [python3]=python3 [ip]=iproute2 [fusermount3]=fuse3
  [mfsmaster]=moosefs-master [mfschunkserver]=moosefs-chunkserver [mfsmount]=moosefs-client
  [sqlite3]=sqlite3 [rsync]=rsync [setfacl]=acl [setfattr]=attr [mkfs.ext4]=e2fsprogs [mkfs.xfs]=xfsprogs
  [runc]=runc [/usr/lib/cni/ptp]=containernetworking-plugins [nft]=nftables [iptables]=iptables [socat]=socat
  [/usr/share/doc/busybox-static]=busybox-static [openssl]=openssl [pgrep]=procps [promtool]=prometheus
  [nginx]=nginx [/usr/lib/nginx/modules/ngx_http_dav_ext_module.so]=libnginx-mod-http-dav-ext
  [curl]=curl [fio]=fio [rclone]=rclone [gnuplot]=gnuplot-nox
  [linux.uml]=user-mode-linux [rpc.nfsd]=nfs-kernel-server [rpcbind]=rpcbind [cpio]=cpio [modprobe]=kmod [xz]=xz-utils
)

# The same for XCache, which only the benchmark runs.
declare -A xcache_packages=(
  [xrootd]=xrootd-server [/etc/xrootd/client.plugins.d/xrdcl-http-plugin.conf]=xrootd-client-http-plugins
)

# For the programs that only the benchmark times.
declare -A benchmark_packages=([git]=git [/usr/lib/python3/dist-packages/numpy]=python3-numpy)

# And for QEMU, which CI doesn't run.
declare -A qemu_packages=([qemu-system-x86_64]=qemu-system-x86)

install_missing() { install_for "${!packages[@]}"; }

# Installs the packages of those of these programs that are missing.
install_for() (
  missing=()
  for program; do
    [[ $program == /* && -e $program ]] || PATH=$PATH:/usr/sbin command -v "$program" > /dev/null ||
      missing+=("${packages[$program]:-${xcache_packages[$program]:-${benchmark_packages[$program]:-${qemu_packages[$program]}}}}")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)) || ! command -v apt-get > /dev/null; then
    fail "this needs root, and these packages (by their Debian names): ${missing[*]}"
  fi
  echo "pcc: installing ${missing[*]}" >&2
  # Debian starts a package's services, unless this script forbids it. A machine's own policy is left alone.
  policy=/usr/sbin/policy-rc.d
  if [[ ! -e $policy && ! -L $policy ]]; then
    trap 'rm -f "$policy"' EXIT
    printf '#!/bin/sh\nexit 101\n' > "$policy"
    chmod +x "$policy"
  fi
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
)
