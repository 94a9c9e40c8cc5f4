# shellcheck shell=bash
# Finds what building and running PCC needs, and says how to get what is missing.

fail() {
  echo "pcc: $*" >&2
  exit 1
}

is_jdk_25() { [[ -x $1/bin/javac ]] && grep -qs '^JAVA_VERSION="25[."]' "$1/release"; }

# Maven itself must run on 25, so this sets JAVA_HOME.
find_jdk() {
  [[ $(uname -sm) == "Linux x86_64" ]] || fail "PCC runs on Linux on x86-64, and this is $(uname -sm)"
  local home on_path
  on_path=$(readlink -f "$(command -v javac)" 2> /dev/null || true)
  for home in "${JAVA_HOME:-}" "${on_path%/bin/javac}" /usr/lib/jvm/* /usr/java/* /opt/java/* /opt/*jdk* \
    "${HOME:-}"/.sdkman/candidates/java/* "${HOME:-}"/.jdks/*; do
    if is_jdk_25 "$home"; then
      export JAVA_HOME=$home
      return
    fi
  done
  fail "no JDK 25 found; install one (apt install openjdk-25-jdk-headless, or Temurin 25 from adoptium.net), or set JAVA_HOME"
}

need_maven() {
  command -v mvn > /dev/null || fail "Maven is missing; install it (apt install maven)"
}

need_fuse() {
  [[ -c /dev/fuse ]] || fail "/dev/fuse is missing; run 'modprobe fuse', or give the container --device /dev/fuse"
  ((EUID == 0)) || fail "mounting needs root; run this with sudo"
  local capabilities cap_sys_admin=21
  capabilities=$(sed -n 's/^CapEff:\t//p' /proc/self/status)
  ((0x$capabilities >> cap_sys_admin & 1)) || fail "mounting needs CAP_SYS_ADMIN; give the container --cap-add SYS_ADMIN"
}

# For every JVM of the pcc command. An ahead-of-time cache holds only under the flags that it was made with.
# Linked, its classes would all be loaded at each start, and picocli's too old ones left out.
# shellcheck disable=SC2034
java_flags=(--enable-native-access=ALL-UNNAMED --sun-misc-unsafe-memory-access=allow
  -XX:+UseSerialGC -Xms32m -Xmn16m -XX:MinHeapFreeRatio=20 -XX:MaxHeapFreeRatio=40 -XX:TrimNativeHeapInterval=10000
  -XX:-UsePerfData -XX:-AOTClassLinking)

java_modules=java.base,java.logging,java.management,java.naming,java.net.http,java.sql,java.xml,jdk.httpserver,jdk.management,jdk.net,jdk.unsupported,jdk.zipfs

# Makes a Java runtime with only the modules that PCC uses. Further arguments go to jlink.
make_runtime() {
  "$JAVA_HOME/bin/jlink" --no-header-files --no-man-pages --strip-java-debug-attributes --output "$@" --add-modules "$java_modules" > /dev/null
  # For a provider whose module is left out, the JDK would start every provider on the class path in search of it.
  sed -i -E '/^security\.provider\.[0-9]+=/ { /=(SUN|SunRsaSign|SunEC|SunJSSE|SunJCE)$/!d }' "$1/conf/security/java.security"
}
