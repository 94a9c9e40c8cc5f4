package io.pcc.coordinator;

import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** A node that has a session, or may have dirty files. */
final class Member {
  /** A node with no heartbeat for this long counts as silent, though its session hasn't expired. */
  private static final long SILENT_AFTER = 5 * Limits.HEARTBEAT_INTERVAL / 2;

  Membership membership;
  Intent intent;
  String address = "";
  Holder holder = new Holder(this);
  long lastHeartbeatAt;
  boolean inSession = true;

  /** When its reclaim was first postponed; null if it isn't postponed. */
  @Nullable Long postponedAt;

  /** Null while the node is disconnected. */
  @Nullable Long stream;

  /** The claims received between a stream's Hello and its Reclaimed; otherwise null. */
  @Nullable List<ToCoordinator.Claim> claims;

  /** The keys for which the node has pending requests. */
  final Set<Key> requests = new LinkedHashSet<>();

  Member(Membership membership, Intent intent, long now) {
    this.membership = membership;
    this.intent = intent;
    this.lastHeartbeatAt = now;
  }

  String name() {
    return membership.node();
  }

  NodeRecord record() {
    return new NodeRecord(membership, intent, false);
  }

  boolean isReady() {
    return stream != null && claims == null;
  }

  boolean isSilent(long now) {
    return !isReady() || now - lastHeartbeatAt > SILENT_AFTER;
  }

  void send(Effects effects, ToNode message) {
    if (stream != null) {
      effects.send(stream, message);
    }
  }
}
