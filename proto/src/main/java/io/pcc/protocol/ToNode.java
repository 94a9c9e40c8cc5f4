package io.pcc.protocol;

import java.util.List;

/** What the coordinator says. Messages of one stream arrive in order. */
public sealed interface ToNode {
  /** The node may reclaim. */
  record Greeted() implements ToNode {}

  /** Ends the stream. {@code passing}: the obstacle ends by itself. */
  record Refused(String reason, boolean passing) implements ToNode {}

  /** Ends the stream: an administrator has freed the node's leases. */
  record Released() implements ToNode {}

  /** Another node holds what this one claimed. */
  record Denied(Key key) implements ToNode {}

  record Pong(long sentAt) implements ToNode {}

  /**
   * The lease is the node's.
   *
   * @param provisional a lost node may have dirty files, so it holds only under the directory that
   *     the request named
   */
  record Granted(long epoch, Key key, Mode mode, boolean provisional) implements ToNode {}

  /** The owner keeps the file, and serves this node. */
  record Referred(long epoch, Key key, String owner, String address) implements ToNode {}

  /** {@code stalledOn} is the silent node in the way, or empty if the wait will end by itself. */
  record Waiting(Key key, String stalledOn) implements ToNode {}

  /** Another node wants the key, so the holder should keep no more than {@code keep}. */
  record Revoke(Key key, Mode keep, Want want, String asker, long ticket) implements ToNode {}

  /** The intent with this serial would outlast a crash. */
  record Stored(long serial) implements ToNode {}

  /** {@code refusal} is empty if the rules were taken. */
  record BypassSet(String refusal) implements ToNode {}

  /**
   * The nodes that share blocks. Only they are told, on each stream before its first grant.
   *
   * @param whole it replaces what the node knows; otherwise it changes that
   */
  record Roster(boolean whole, List<Sharer> present, List<String> gone) implements ToNode {}
}
