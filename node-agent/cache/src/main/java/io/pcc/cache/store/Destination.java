package io.pcc.cache.store;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;

/**
 * Where a dirty file belongs, and who wrote it. The path and the handle are two ways to find it.
 */
public final class Destination {
  private final BytePath path;
  private final byte[] handle;
  private final Credentials writer;

  public Destination(BytePath path, byte[] handle, Credentials writer) {
    this.path = path;
    this.handle = handle.clone();
    this.writer = writer;
  }

  public BytePath path() {
    return path;
  }

  /** Empty where the origin has no handles. */
  public byte[] handle() {
    return handle.clone();
  }

  public Credentials writer() {
    return writer;
  }

  public Destination at(BytePath newPath) {
    return new Destination(newPath, handle, writer);
  }
}
