package io.pcc.cache.node;

/** Keeps a node in the table until it is closed, which must happen once. */
public record Hold(NodeTable table, Node node) implements AutoCloseable {
  public Hold another() {
    return table.hold(node);
  }

  @Override
  public void close() {
    table.dropHold(node);
  }
}
