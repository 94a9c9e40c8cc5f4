package io.pcc.cluster.client;

import io.pcc.protocol.ToCoordinator;

/**
 * What the lease client asks of its host. None of these may call the client back before it returns.
 */
public interface ClientEffects {
  /** Ends the present stream, of which nothing more is reported, and opens another. */
  void connect();

  void send(ToCoordinator message);

  /**
   * Nobody waits for it, so it may go with the next message, or after the next tick or batch
   * received.
   */
  void sendLater(ToCoordinator message);

  /** The host must {@link LeaseClient#finish} it, sooner or later. */
  void revoke(Recall recall);

  /**
   * The host must durably give up every dirty file, and then call {@link LeaseClient#forfeited}.
   */
  void forfeit();
}
