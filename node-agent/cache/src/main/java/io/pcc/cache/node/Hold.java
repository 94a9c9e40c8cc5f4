package io.pcc.cache.node;

/** A counted reference, which keeps an inode in the table. Close it exactly once. */
public record Hold(NodeTable table, Node node) implements AutoCloseable {
  public Hold another() {
    return table.hold(node);
  }

  @Override
  public void close() {
    table.dropHold(node);
  }
}
