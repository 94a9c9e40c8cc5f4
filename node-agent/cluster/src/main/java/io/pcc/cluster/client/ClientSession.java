package io.pcc.cluster.client;

import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The node's session with the coordinator: the state of the stream, and how long leases stay valid. */
final class ClientSession {
  /** A stream that is idle for this long is replaced, while there is still time to reclaim. */
  private static final long SILENCE = 5 * Limits.HEARTBEAT;

  private enum State {
    CLOSED,
    GREETING,
    OPEN,
    /** No stream is opened until the runner asks for one. */
    HELD
  }

  private final ClientEffects effects;
  private final String address;
  private Membership membership;
  private @Nullable KnownSharers sharers;
  private State state = State.HELD;
  private boolean forfeited;
  private boolean trusted;
  private long heardAt;
  private long pingedAt;
  private volatile long trustedUntil;

  ClientSession(Membership membership, String address, ClientEffects effects, long now) {
    this.membership = membership;
    this.address = address;
    this.effects = effects;
    this.trustedUntil = now;
  }

  /** Negative once the session has expired. */
  long trustLeft(long now) {
    return trustedUntil - now;
  }

  boolean isOpen() {
    return state == State.OPEN;
  }

  boolean isGreeting() {
    return state == State.GREETING;
  }

  /** Drops the message unless the stream is open, since a new stream starts by resending all state. */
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
    state = State.GREETING;
    heardAt = now;
    effects.connect();
    effects.send(
        new ToCoordinator.Hello(
            membership, address, forfeited, sharers == null ? null : sharers.introduce()));
  }

  void greeted() {
    state = State.OPEN;
    forfeited = false;
  }

  void share(KnownSharers known) {
    sharers = known;
  }

  void heard(ToNode message, long now) {
    heardAt = now;
    if (sharers != null) {
      sharers.receive(message);
    }
  }

  void ping(long now) {
    pingedAt = now;
    send(new ToCoordinator.Ping(now));
  }

  void pong(long sentAt) {
    trustedUntil = sentAt + Limits.TRUST;
    trusted = true;
  }

  void closed() {
    state = state == State.HELD ? state : State.CLOSED;
  }

  /** Expires the session at once, and stops reconnecting. */
  void hold(long now) {
    state = State.HELD;
    trusted = false;
    trustedUntil = trustLeft(now) > 0 ? now : trustedUntil;
  }

  void forfeited(long now) {
    forfeited = true;
    connect(now);
  }

  void setBypass(List<String> rules) {
    membership = membership.withBypass(rules);
  }

  /** Returns true once per expiry. Only a new stream can then renew the session. */
  boolean hasLapsed(long now) {
    if (!trusted || trustLeft(now) > 0) {
      return false;
    }
    trusted = false;
    closed();
    return true;
  }

  void tick(long now) {
    if (state == State.CLOSED || (state != State.HELD && now - heardAt > SILENCE)) {
      connect(now);
    } else if (now - pingedAt >= Limits.HEARTBEAT) {
      ping(now);
    }
  }
}
