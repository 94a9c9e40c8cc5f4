package io.pcc.fuse;

import org.jspecify.annotations.Nullable;

/**
 * What a name leads to. The kernel counts each one, and gives the counts back in {@link
 * FileSystem#forget}.
 *
 * @param attributes null if the name is absent
 * @param validNanos how long the kernel may remember the name
 */
public record Entry(long node, @Nullable Attributes attributes, long validNanos) {
  public static Entry absent(long validNanos) {
    return new Entry(0, null, validNanos);
  }
}
