package io.pcc.coordinator;

import io.pcc.identity.Confirmations;
import io.pcc.identity.OriginIdentity;
import io.pcc.identity.OriginIdentity.Match;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The known nodes, their stored records, and the checks on joining. */
final class MemberTable {
  private final Effects effects;
  private final Map<String, Member> byName = new TreeMap<>();

  /** Nodes known only from their records, which may hold any file that their intents cover. */
  private final Set<Member> unreclaimed = new LinkedHashSet<>();

  private final Set<String> releasedCaches = new HashSet<>();

  /** The members in session whose last Hello didn't offer covers. */
  private final Set<Member> withoutCovers = new HashSet<>();

  private final long startedAt;
  private boolean graceTimerRunning = true;

  MemberTable(List<NodeRecord> stored, Effects effects, long now) {
    this.effects = effects;
    this.startedAt = now;
    for (NodeRecord record : stored) {
      if (record.released()) {
        releasedCaches.add(record.membership().cache());
      } else {
        Member member = new Member(record.membership(), record.intent(), now);
        byName.put(member.name(), member);
        unreclaimed.add(member);
      }
    }
  }

  List<Member> all() {
    return List.copyOf(byName.values());
  }

  @Nullable Member find(String name) {
    return byName.get(name);
  }

  boolean wasReleased(String cache) {
    return releasedCaches.contains(cache);
  }

  boolean hasReclaimed(Member member) {
    return !unreclaimed.contains(member);
  }

  boolean haveAllReclaimed() {
    return unreclaimed.isEmpty();
  }

  boolean doAllUnderstandCovers() {
    return withoutCovers.isEmpty();
  }

  void onHello(Member member, boolean understandsCovers) {
    if (understandsCovers) {
      withoutCovers.remove(member);
    } else {
      withoutCovers.add(member);
    }
  }

  /** A node that had a write cover may have dirty files that only its intent shows. */
  void onSessionEnd(Member member) {
    withoutCovers.remove(member);
    if (!member.holder.writeCovers.isEmpty() && !member.intent.isEmpty()) {
      unreclaimed.add(member);
    }
  }

  /** Whether a node may still be using unknown leases from before the restart. */
  boolean inGrace() {
    return graceTimerRunning && !unreclaimed.isEmpty();
  }

  /** Returns whether this call ended the grace period. */
  boolean endGraceIfDue(long now) {
    boolean due = graceTimerRunning && now - startedAt > Limits.SESSION_TIMEOUT;
    graceTimerRunning &= !due;
    return due;
  }

  /** The nodes that may hold the requested lease, though the table doesn't show it. */
  List<Member> unknownHolders(ToCoordinator.Acquire acquire) {
    Key directory = acquire.directory();
    return unreclaimed.isEmpty()
        ? List.of()
        : unreclaimed.stream()
            .filter(
                member ->
                    graceTimerRunning
                        || (acquire.kind() == Kind.FILE
                            && directory != null
                            && member.intent.covers(acquire.key(), directory)))
            .toList();
  }

  /** Why a node may not join or continue with these settings; null if it may. */
  ToNode.@Nullable Refused checkJoin(Membership candidate) {
    for (Member other : byName.values()) {
      String mismatch = mismatch(candidate, other.membership);
      if (mismatch != null) {
        boolean leaving = other.inSession && other.stream == null;
        return new ToNode.Refused(
            other.stream != null
                ? mismatch
                : mismatch + "; if node " + other.name() + " is gone for good, see pcc release",
            leaving);
      }
    }
    return null;
  }

  /** Stores the record first, so that a later coordinator waits for every admitted node. */
  Member admit(Membership membership, long now) {
    Member member = byName.get(membership.node());
    if (member == null || !member.membership.equals(membership)) {
      member = member != null ? member : new Member(membership, Intent.NONE, now);
      member.membership = membership;
      byName.put(member.name(), member);
      releasedCaches.remove(membership.cache());
      effects.store(member.record());
    }
    return member;
  }

  /**
   * Postpones a reclaim, while the node's intent blocks other nodes. Returns false once it has been
   * postponed for longer than the session timeout.
   */
  boolean postpone(Member member, long now) {
    unreclaimed.add(member);
    member.postponedAt = member.postponedAt == null ? now : member.postponedAt;
    return now - member.postponedAt <= Limits.SESSION_TIMEOUT + Limits.HEARTBEAT_INTERVAL;
  }

  void onReclaimed(Member member) {
    member.postponedAt = null;
    unreclaimed.remove(member);
  }

  void setIntent(Member member, Intent intent) {
    if (!intent.equals(member.intent)) {
      member.intent = intent;
      effects.store(member.record());
    }
  }

  /**
   * A node with an intent may return with dirty files, and must then learn that it was released.
   */
  void remove(Member member) {
    byName.remove(member.name());
    unreclaimed.remove(member);
    if (member.intent.isEmpty()) {
      effects.delete(member.membership.cache());
    } else {
      releasedCaches.add(member.membership.cache());
      effects.store(new NodeRecord(member.membership, Intent.NONE, true));
    }
  }

  private static @Nullable String mismatch(Membership candidate, Membership other) {
    boolean sameName = candidate.node().equals(other.node());
    if (sameName != candidate.cache().equals(other.cache())) {
      return sameName
          ? "node " + other.node() + " has joined with another cache directory"
          : "this cache directory has joined as node " + other.node();
    }
    // A node's own record describes its cache, which its agent has checked against the origin.
    String origins = sameName ? null : originMismatch(candidate, other);
    if (origins != null) {
      return origins;
    }
    return sameName || candidate.bypass().equals(other.bypass())
        ? null
        : "all nodes must have the same bypass rules, and node "
            + other.node()
            + " has "
            + (other.bypass().isEmpty() ? "none" : other.bypass());
  }

  private static @Nullable String originMismatch(Membership candidate, Membership other) {
    OriginIdentity ours = candidate.origin();
    OriginIdentity theirs = other.origin();
    Match match = ours.equals(theirs) ? Match.SAME : ours.match(theirs);
    if (match == Match.SAME || match == Match.LIKELY) {
      return null;
    }
    String both =
        "It has (%s), and this is (%s)"
            .formatted(theirs.describeAgainst(ours), ours.describeAgainst(theirs));
    if (!ours.hasFileIdsOf(theirs)) {
      // No confirmation code can help: the two nodes would take different leases for one directory.
      return "node %s has another origin, or mounts it so that its files have other ids. %s"
          .formatted(other.node(), both);
    }
    String code = Confirmations.codeFor(ours, theirs);
    if (candidate.sameOrigin().contains(code) || other.sameOrigin().contains(code)) {
      return null;
    }
    return "node "
        + other.node()
        + (match == Match.OTHER
            ? " has another origin. Only if it is the same after all, "
            : " may have another origin: the address differs, and nothing proves that it is the"
                + " same one. If it is, ")
        + Confirmations.usageHint(code)
        + ". "
        + both;
  }
}
