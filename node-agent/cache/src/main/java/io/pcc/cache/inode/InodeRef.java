package io.pcc.cache.inode;

/** A counted reference, which keeps an inode in the table. Close it exactly once. */
public record InodeRef(Inode inode) implements AutoCloseable {
  public InodeRef retain() {
    return inode.ref();
  }

  @Override
  public void close() {
    inode.table.dropRef(inode);
  }
}
