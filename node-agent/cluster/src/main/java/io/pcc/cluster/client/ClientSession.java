package io.pcc.cluster.client;

import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The node's session with the coordinator: the state of the stream, and how long leases stay valid.
 */
final class ClientSession {
  /** A stream that is idle for this long is replaced, while there is still time to reclaim. */
  private static final long IDLE_TIMEOUT = 5 * Limits.HEARTBEAT_INTERVAL;

  private enum State {
    CLOSED,
    HANDSHAKING,
    OPEN,
    /** No stream is opened until the runner asks for one. */
    SUSPENDED
  }

  private final ClientEffects effects;
  private final String address;
  private Membership membership;
  private @Nullable PeerRoster roster;
  private State state = State.SUSPENDED;
  private boolean forfeited;
  private boolean valid;
  private boolean covers;
  private long stream;
  private long lastReceivedAt;
  private long pingedAt;
  private volatile long validUntil;

  ClientSession(Membership membership, String address, ClientEffects effects, long now) {
    this.membership = membership;
    this.address = address;
    this.effects = effects;
    this.validUntil = now;
  }

  /** Negative once the session has expired. */
  long timeLeft(long now) {
    return validUntil - now;
  }

  boolean isOpen() {
    return state == State.OPEN;
  }

  boolean isHandshaking() {
    return state == State.HANDSHAKING;
  }

  /**
   * Drops the message unless the stream is open, since a new stream starts by resending all state.
   */
  void send(ToCoordinator message) {
    if (isOpen()) {
      effects.send(message);
    }
  }

  void sendLater(ToCoordinator message) {
    if (isOpen()) {
      effects.sendLater(message);
    }
  }

  void connect(long now) {
    state = State.HANDSHAKING;
    stream++;
    lastReceivedAt = now;
    effects.connect();
    effects.send(
        new ToCoordinator.Hello(
            membership, address, forfeited, roster == null ? null : roster.startStream(), true));
  }

  /** Whether the coordinator understands covers. */
  boolean hasCovers() {
    return covers;
  }

  /** Distinguishes each stream from the earlier ones. */
  long stream() {
    return stream;
  }

  void onGreeted(boolean withCovers) {
    covers = withCovers;
    state = State.OPEN;
    forfeited = false;
  }

  void share(PeerRoster peerRoster) {
    roster = peerRoster;
  }

  void onMessage(ToNode message, long now) {
    lastReceivedAt = now;
    if (roster != null) {
      roster.receive(message);
    }
  }

  void ping(long now) {
    pingedAt = now;
    send(new ToCoordinator.Ping(now));
  }

  void onPong(long sentAt) {
    validUntil = sentAt + Limits.CLIENT_SESSION_TIMEOUT;
    valid = true;
  }

  void closed() {
    state = state == State.SUSPENDED ? state : State.CLOSED;
  }

  /** Expires the session at once, and stops reconnecting. */
  void suspend(long now) {
    state = State.SUSPENDED;
    valid = false;
    validUntil = timeLeft(now) > 0 ? now : validUntil;
  }

  void forfeited(long now) {
    forfeited = true;
    connect(now);
  }

  void setBypass(List<String> rules) {
    membership = membership.withBypass(rules);
  }

  /** Returns true once per expiry. Only a new stream can then renew the session. */
  boolean checkExpired(long now) {
    if (!valid || timeLeft(now) > 0) {
      return false;
    }
    valid = false;
    closed();
    return true;
  }

  void tick(long now) {
    if (state == State.CLOSED
        || (state != State.SUSPENDED && now - lastReceivedAt > IDLE_TIMEOUT)) {
      connect(now);
    } else if (now - pingedAt >= Limits.HEARTBEAT_INTERVAL) {
      ping(now);
    }
  }
}
