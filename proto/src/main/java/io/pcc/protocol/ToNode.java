package io.pcc.protocol;

import java.util.List;

/** Messages from the coordinator to a node. Those of one stream arrive in order. */
public sealed interface ToNode {
  /** The node may reclaim. {@code covers}: both sides understand covers. */
  record Greeted(boolean covers) implements ToNode {}

  /**
   * Ends the stream. If {@code passing}, the refusal is temporary: its cause will clear by itself.
   */
  record Refused(String reason, boolean passing) implements ToNode {}

  /** Ends the stream: an administrator has freed the node's leases. */
  record Released() implements ToNode {}

  /** Another node holds the lease that this node claimed. */
  record Denied(Key key) implements ToNode {}

  record Pong(long sentAt) implements ToNode {}

  /**
   * Grants a lease.
   *
   * @param provisional a lost node may have dirty files, so the lease is valid only under the
   *     directory that the request named
   */
  record Granted(long epoch, Key key, Mode mode, boolean provisional, CoverTerms cover)
      implements ToNode {
    public Granted(long epoch, Key key, Mode mode, boolean provisional) {
      this(epoch, key, mode, provisional, CoverTerms.NONE);
    }
  }

  /** Another node wants a file that the covers of these directories may include. */
  record Exclude(Key key, Location location, long ticket) implements ToNode {}

  /** The owner keeps its lease, and serves this node's forwarded calls. */
  record Referred(long epoch, Key key, String owner, String address) implements ToNode {}

  /**
   * {@code stalledOn} is the silent node that blocks the request, or empty if the wait will end by
   * itself.
   */
  record Waiting(Key key, String stalledOn) implements ToNode {}

  /** Another node wants the lease, so the holder should downgrade to at most {@code keep}. */
  record Revoke(Key key, Mode keep, AccessLevel accessLevel, String requester, long ticket)
      implements ToNode {}

  /** The intent with this serial is durable. */
  record Stored(long serial) implements ToNode {}

  /** {@code refusal} is empty if the rules were accepted. */
  record BypassSet(String refusal) implements ToNode {}

  /**
   * The roster. It is sent only to peers, on each stream before the first grant.
   *
   * @param whole whether this replaces the node's roster; otherwise it is a delta
   */
  record Roster(boolean whole, List<Peer> present, List<String> gone) implements ToNode {}
}
