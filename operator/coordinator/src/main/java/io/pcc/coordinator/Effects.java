package io.pcc.coordinator;

import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToNode;

/**
 * The coordinator's side effects, carried out by its runner. No message may be sent before an
 * earlier store is durable.
 */
public interface Effects {
  void send(long stream, ToNode message);

  /** Closes a stream after its queued messages. The runner need not report the close. */
  void close(long stream);

  /** Replaces the record that has the same cache id. */
  void store(NodeRecord record);

  void delete(String cache);
}
