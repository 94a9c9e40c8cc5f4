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
   * @param covers whether the node understands covers, which the first release doesn't
   */
  record Hello(
      Membership membership,
      String address,
      boolean forfeited,
      @Nullable Sharing sharing,
      boolean covers)
      implements ToCoordinator {
    public Hello(Membership membership, String address, boolean forfeited) {
      this(membership, address, forfeited, null, false);
    }
  }

  /** {@code rosterDigest} is the {@link Peer#digest} of the node's copy of the roster. */
  record Sharing(Key token, long rosterDigest) {}

  /** A lease that the node held before this stream. */
  record Claim(Key key, Kind kind, Mode mode, String path, Location location, boolean cover)
      implements ToCoordinator {
    public Claim(Key key, Kind kind, Mode mode, String path) {
      this(key, kind, mode, path, Location.ANYWHERE, false);
    }
  }

  /** The node has claimed all its leases. */
  record Reclaimed() implements ToCoordinator {}

  /** {@code sentAt} is on the node's clock; the coordinator only echoes it. */
  record Ping(long sentAt) implements ToCoordinator {}

  /**
   * Requests a lease.
   *
   * @param epoch echoed in the reply, so that a reply to a withdrawn request can be recognized
   * @param directory where the node found the file; null if it has just created it
   * @param location for a write to a file
   * @param cover the cover that the node wants with a directory's lease
   */
  record Acquire(
      long epoch,
      Key key,
      Kind kind,
      AccessLevel accessLevel,
      @Nullable Key directory,
      String path,
      Location location,
      Mode cover)
      implements ToCoordinator {
    public Acquire(
        long epoch,
        Key key,
        Kind kind,
        AccessLevel accessLevel,
        @Nullable Key directory,
        String path) {
      this(epoch, key, kind, accessLevel, directory, path, Location.ANYWHERE, Mode.NONE);
    }

    public boolean writesFile() {
      return kind == Kind.FILE && accessLevel == AccessLevel.WRITE;
    }
  }

  /** The node holds no more than {@code keep}, and withdraws any request for the key. */
  record Release(Key key, Mode keep) implements ToCoordinator {}

  /** Replies to a revocation: the owner keeps its lease, and will serve the requesting node. */
  record Keep(Key key, long ticket) implements ToCoordinator {}

  /** Replies to {@link ToNode.Exclude}, once nothing of the file is cached under a cover. */
  record Excluded(Key key, long ticket) implements ToCoordinator {}

  /** The node has taken a new file's write lease, under its write cover of the directory. */
  record Created(Key key, Key directory, String path) implements ToCoordinator {}

  /** The directory's write cover is now a read cover. */
  record Narrowed(Key directory) implements ToCoordinator {}

  /** Replaces the node's write intent. */
  record Intend(long serial, Intent intent) implements ToCoordinator {}

  record Renamed(Key key, String path) implements ToCoordinator {}

  record SetBypass(List<String> rules) implements ToCoordinator {}

  /** Ends the session now. The node has stopped using its leases. */
  record Leave() implements ToCoordinator {}
}
