package io.pcc.coordinator.service;

import io.pcc.protocol.NodeRecord;
import java.io.IOException;
import java.util.List;

/** Stores node records across coordinator restarts. A change is durable when its call returns. */
public interface NodeRecordStore {
  List<NodeRecord> load() throws IOException;

  void store(NodeRecord record) throws IOException;

  void delete(String cache) throws IOException;

  /**
   * Fails if another coordinator may have taken over the records. Called before and after each
   * event.
   */
  default void checkOwnership() throws IOException {}
}
