package io.pcc.protocol;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** Messages from a node to the coordinator. Those of one stream arrive in order. */
public sealed interface ToCoordinator {
  /**
   * Opens a stream.
   *
   * @param address where the node serves forwarded I/O
   * @param forfeited the node knows that it was released, and has given up its dirty files
   * @param sharing null unless the node shares blocks
   */
  record Hello(Membership membership, String address, boolean forfeited, @Nullable Sharing sharing)
      implements ToCoordinator {
    public Hello(Membership membership, String address, boolean forfeited) {
      this(membership, address, forfeited, null);
    }
  }

  /** {@code rosterDigest} is the {@link Peer#digest} of the node's copy of the roster. */
  record Sharing(Key token, long rosterDigest) {}

  /** A lease that the node held before this stream. */
  record Claim(Key key, Kind kind, Mode mode, String path) implements ToCoordinator {}

  /** The node has claimed all its leases. */
  record Reclaimed() implements ToCoordinator {}

  /** {@code sentAt} is on the node's clock; the coordinator only echoes it. */
  record Ping(long sentAt) implements ToCoordinator {}

  /**
   * Requests a lease.
   *
   * @param epoch echoed in the reply, so that a reply to a withdrawn request can be recognized
   * @param directory where the node found the file; null if it has just created it
   */
  record Acquire(
      long epoch, Key key, Kind kind, AccessLevel accessLevel, @Nullable Key directory, String path)
      implements ToCoordinator {}

  /** The node holds no more than {@code keep}, and withdraws any request for the key. */
  record Release(Key key, Mode keep) implements ToCoordinator {}

  /** Replies to a revocation: the owner keeps its lease, and will serve the requesting node. */
  record Keep(Key key, long ticket) implements ToCoordinator {}

  /** Replaces the node's write intent. */
  record Intend(long serial, Intent intent) implements ToCoordinator {}

  record Renamed(Key key, String path) implements ToCoordinator {}

  record SetBypass(List<String> rules) implements ToCoordinator {}

  /** Ends the session now. The node has stopped using its leases. */
  record Leave() implements ToCoordinator {}
}
