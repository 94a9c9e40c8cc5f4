package io.pcc.fuse;

import io.pcc.fuse.sys.Stat;

/** A file's attributes, and how long the kernel may cache them. */
public record Attributes(Stat stat, long validNanos) {}
