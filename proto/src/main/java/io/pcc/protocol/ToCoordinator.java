package io.pcc.protocol;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** What a node says. Messages of one stream arrive in order. */
public sealed interface ToCoordinator {
  /**
   * Opens a stream.
   *
   * @param address where the node serves forwarded I/O
   * @param forfeited it has heard that it was released, and has given up its dirty files
   * @param sharing null unless it shares blocks
   */
  record Hello(Membership membership, String address, boolean forfeited, @Nullable Sharing sharing)
      implements ToCoordinator {
    public Hello(Membership membership, String address, boolean forfeited) {
      this(membership, address, forfeited, null);
    }
  }

  /** {@code rosterDigest} is the {@link Sharer#digest} of the sharers that the node knows. */
  record Sharing(Key pass, long rosterDigest) {}

  /** A lease that the node held before this stream. */
  record Claim(Key key, Kind kind, Mode mode, String path) implements ToCoordinator {}

  /** The claims are all that it holds. */
  record Reclaimed() implements ToCoordinator {}

  /** {@code sentAt} is on the node's clock, and only comes back. */
  record Ping(long sentAt) implements ToCoordinator {}

  /**
   * Asks for a lease.
   *
   * @param epoch the answer repeats it, so that one to a withdrawn request is known
   * @param directory where the node found the file; null if it has just made it
   */
  record Acquire(long epoch, Key key, Kind kind, Want want, @Nullable Key directory, String path)
      implements ToCoordinator {}

  /** The node holds no more than {@code keep}, and withdraws any request for the key. */
  record Release(Key key, Mode keep) implements ToCoordinator {}

  /** Answers a revocation: the owner keeps its lease, and will serve the node that asked. */
  record Keep(Key key, long ticket) implements ToCoordinator {}

  /** Replaces the node's write intent. */
  record Intend(long serial, Intent intent) implements ToCoordinator {}

  record Renamed(Key key, String path) implements ToCoordinator {}

  record SetBypass(List<String> rules) implements ToCoordinator {}

  /** Ends the session now. The node trusts no lease any more. */
  record Leave() implements ToCoordinator {}
}
