package io.pcc.coordinator;

import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToNode;

/**
 * What the coordinator asks of its host. Nothing may be sent before an earlier store is durable.
 */
public interface Effects {
  void send(long stream, ToNode message);

  /** Ends a stream, after what was sent on it. Its host need not report that. */
  void close(long stream);

  /** Replaces the record with the same cache. */
  void store(NodeRecord record);

  void delete(String cache);
}
