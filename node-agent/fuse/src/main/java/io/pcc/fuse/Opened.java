package io.pcc.fuse;

/** A new handle, and who carries out its reads and writes. */
public sealed interface Opened {
  long handle();

  /** The file system does, behind the page cache; {@code keepPages} trusts what that holds. */
  record Served(long handle, boolean keepPages) implements Opened {}

  /**
   * The kernel does, on the backing file. Until a node's last handle is released, all its handles
   * must be of one kind, and have one backing file.
   */
  record Passthrough(long handle, int backingId, boolean wantsFlush) implements Opened {}

  /**
   * The file system does, with no page cache, so it can't be mapped shared. If the node has
   * passthrough handles it needs their backing file, which is then what it maps; otherwise that is
   * 0.
   */
  record Direct(long handle, int backingId) implements Opened {}
}
