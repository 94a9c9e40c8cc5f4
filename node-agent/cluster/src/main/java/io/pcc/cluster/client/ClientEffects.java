package io.pcc.cluster.client;

import io.pcc.protocol.ToCoordinator;

/**
 * The lease client's side effects, carried out by its runner. No method may re-enter the client.
 */
public interface ClientEffects {
  /** Closes the current stream, whose further events are dropped, and opens a new one. */
  void connect();

  void send(ToCoordinator message);

  /**
   * Sends a message that nobody waits for. It may be delayed until the next message, tick or
   * received batch.
   */
  void sendLater(ToCoordinator message);

  /** The runner must eventually {@link LeaseClient#finish} the revocation. */
  void revoke(PendingRevocation revocation);

  /** The runner must eventually {@link LeaseClient#finish} the exclusion. */
  void exclude(PendingExclusion exclusion);

  /**
   * The runner must durably give up every dirty file, and then call {@link LeaseClient#forfeited}.
   */
  void forfeit();
}
