package io.pcc.cache.inode;

/** A counted reference, which keeps an inode in the table. Close it exactly once. */
public record InodeRef(InodeTable table, Inode inode) implements AutoCloseable {
  public InodeRef retain() {
    return table.ref(inode);
  }

  @Override
  public void close() {
    table.dropRef(inode);
  }
}
