package io.pcc.cache.store;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;

/**
 * A dirty file's location at the origin, and its writer's credentials. Either the path or the file
 * handle can locate it.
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

  /** Empty if the origin doesn't support file handles. */
  public byte[] handle() {
    return handle.clone();
  }

  public Credentials writer() {
    return writer;
  }

  public Destination withPath(BytePath newPath) {
    return new Destination(newPath, handle, writer);
  }
}
