package io.pcc.cache.inode;

import io.pcc.fuse.sys.BytePath;
import org.jspecify.annotations.Nullable;

/**
 * The xattrs that the kernel or {@code ls} requests constantly, and that are nearly always absent.
 */
public enum CommonXattr {
  ACCESS_ACL("system.posix_acl_access", 1),
  DEFAULT_ACL("system.posix_acl_default", 2),
  CAPABILITY("security.capability", 4),
  SELINUX("security.selinux", 8);

  @SuppressWarnings("ImmutableEnumChecker") // a BytePath never changes
  private final BytePath key;

  private final int bit;

  CommonXattr(String key, int bit) {
    this.key = BytePath.of(key);
    this.bit = bit;
  }

  public static @Nullable CommonXattr named(BytePath name) {
    for (CommonXattr xattr : values()) {
      if (xattr.key.equals(name)) {
        return xattr;
      }
    }
    return null;
  }

  public BytePath key() {
    return key;
  }

  /** Its place in a set of these. */
  int bit() {
    return bit;
  }
}
