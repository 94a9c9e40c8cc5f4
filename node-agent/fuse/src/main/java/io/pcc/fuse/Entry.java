package io.pcc.fuse;

import org.jspecify.annotations.Nullable;

/**
 * The result of a lookup. Each one raises the kernel's lookup count for the inode, which the kernel
 * returns in {@link FileSystem#forget}.
 *
 * @param attributes null for a negative entry
 * @param validNanos how long the kernel may cache the dentry
 */
public record Entry(long nodeId, @Nullable Attributes attributes, long validNanos) {
  public static Entry absent(long validNanos) {
    return new Entry(0, null, validNanos);
  }
}
