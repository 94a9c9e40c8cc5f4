package io.pcc.coordinator.service;

import io.pcc.protocol.NodeRecord;
import java.io.IOException;
import java.util.List;

/**
 * Where the records of nodes outlive the coordinator. A change is durable when its call returns.
 */
public interface Records {
  List<NodeRecord> load() throws IOException;

  void store(NodeRecord record) throws IOException;

  void delete(String cache) throws IOException;

  /** Fails if another coordinator may have taken the records over. Called around each event. */
  default void confirm() throws IOException {}
}
