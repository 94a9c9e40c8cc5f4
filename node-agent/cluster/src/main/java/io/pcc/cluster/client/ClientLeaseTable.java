package io.pcc.cluster.client;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Acquires each key's lease, shares it among this node's callers, and releases it. */
final class ClientLeaseTable {
  private final ClientSession session;
  private final ClientEffects effects;
  private final CoverTracker covers;
  private final Map<Key, LeaseState> all = new LinkedHashMap<>();
  private final Set<LeaseState> withWaiters = new LinkedHashSet<>();
  private long epoch;

  ClientLeaseTable(ClientSession session, ClientEffects effects, CoverTracker covers) {
    this.covers = covers;
    this.session = session;
    this.effects = effects;
  }

  int size() {
    return all.size();
  }

  List<LeaseState> all() {
    return List.copyOf(all.values());
  }

  List<LeaseState> withWaiters() {
    return List.copyOf(withWaiters);
  }

  @Nullable LeaseState find(Key key) {
    return all.get(key);
  }

  LeaseState getOrCreate(Key key, Kind kind, String path, long now) {
    return all.computeIfAbsent(key, _ -> new LeaseState(key, kind, path, now));
  }

  void acquire(LeaseRequest request, long now) {
    LeaseState lease = getOrCreate(request.key, request.kind, request.path, now);
    request.lastProgressAt = now;
    lease.usedAt = now;
    lease.waiters = Stream.concat(lease.waiters.stream(), Stream.of(request)).toList();
    advance(lease, now);
    if (request.kind == Kind.FILE
        && request.directory != null
        && request.accessLevel != AccessLevel.WRITE) {
      renewCover(find(request.directory), false, now);
    }
  }

  /** Takes a new file's write lease, if a write cover allows that. */
  @Nullable Grant create(Key file, Key directory, String path, long now) {
    LeaseState parent = find(directory);
    if (!covers.create(parent, now)) {
      renewCover(parent, true, now);
      return null;
    }
    if (find(file) != null) {
      return null;
    }
    LeaseState lease = getOrCreate(file, Kind.FILE, path, now);
    // No other node has had the file, so what its creation showed of it is valid.
    Grant grant =
        new Grant(session, Mode.WRITE, requireNonNull(requireNonNull(parent).cover()).since());
    grant.location = Location.of(directory);
    lease.grant = grant;
    lease.held = Mode.WRITE;
    lease.pins++;
    session.sendLater(new ToCoordinator.Created(file, directory, path));
    return grant;
  }

  /** Requests a directory's lease again, for a better cover. Nobody waits for the reply. */
  private void renewCover(@Nullable LeaseState directory, boolean creating, long now) {
    if (directory != null
        && directory.kind == Kind.DIRECTORY
        && directory.pendingAcquire == null
        && directory.revocation == null
        && session.isOpen()
        && covers.shouldRenew(directory, creating, now)) {
      AccessLevel level = creating ? AccessLevel.WRITE : AccessLevel.READ;
      send(
          directory,
          new LeaseRequest(
              directory.key,
              Kind.DIRECTORY,
              level,
              false,
              null,
              Location.ANYWHERE,
              directory.path,
              _ -> {}),
          now);
    }
  }

  /** Returns false if the request has already completed. */
  boolean cancel(LeaseRequest request, long now) {
    LeaseState lease = find(request.key);
    if (lease == null || !lease.waiters.contains(request)) {
      return false;
    }
    lease.waiters = lease.waiters.stream().filter(other -> !other.equals(request)).toList();
    if (lease.waiters.isEmpty() && lease.pendingAcquire != null) {
      lease.pendingAcquire = null;
      session.send(new ToCoordinator.Release(lease.key, lease.held));
    }
    advance(lease, now);
    return true;
  }

  void onGranted(ToNode.Granted granted, long now) {
    LeaseState lease = find(granted.key());
    ToCoordinator.Acquire pendingAcquire = lease == null ? null : lease.pendingAcquire;
    if (lease == null || pendingAcquire == null || pendingAcquire.epoch() != granted.epoch()) {
      return; // the Release that withdrew the request also undoes this grant
    }
    Grant grant = lease.grant != null ? lease.grant : new Grant(session, Mode.NONE, now);
    grant.provisionalDirectory =
        granted.provisional() && !lease.isDirty() ? pendingAcquire.directory() : null;
    grant.mode = granted.mode();
    if (pendingAcquire.writesFile()) {
      Location before = grant.location;
      Location both =
          before == null ? pendingAcquire.location() : before.union(pendingAcquire.location());
      // Only a request for it makes a file writable anywhere.
      grant.location =
          both.isAnywhere() && !grant.isWritableAt(both) ? pendingAcquire.location() : both;
    }
    lease.grant = grant;
    covers.onGranted(lease, grant, granted.cover(), now);
    lease.held = granted.mode();
    lease.kind = pendingAcquire.kind();
    lease.path = pendingAcquire.path();
    lease.pendingAcquire = null;
    lease.referral = null;
    advance(lease, now);
  }

  void onReferred(ToNode.Referred referred, long now) {
    LeaseState lease = find(referred.key());
    if (lease != null
        && lease.pendingAcquire != null
        && lease.pendingAcquire.epoch() == referred.epoch()) {
      lease.referral =
          new LeaseRequest.Referred(
              referred.owner(),
              referred.address(),
              lease.pendingAcquire.accessLevel(),
              lease.pendingAcquire.location());
      if (lease.pendingAcquire.writesFile()) {
        // This node may move the file into a directory that it covers.
        covers.exclude(lease.key, lease.pendingAcquire.location(), now);
      }
      lease.pendingAcquire = null;
      advance(lease, now);
    }
  }

  /** If the node holds no more than it may keep, its Release is already in flight. */
  void revoke(LeaseState lease, PendingRevocation revocation, long now) {
    if (lease.revocation != null) {
      lease.nextRevocation = revocation.isVoluntary() ? lease.nextRevocation : revocation;
    } else if (lease.held.reducedTo(revocation.keep()) != lease.held) {
      lease.revocation = revocation;
      lease.pendingAcquire = null; // the reply to the revocation withdraws the request
      advance(lease, now);
    }
  }

  /**
   * Replies to the revocation with what the cache has surrendered. Only an owner may keep its
   * lease.
   */
  void finish(LeaseState lease, long now) {
    PendingRevocation revocation = requireNonNull(lease.revocation);
    if (!lease.isOwner()) {
      lease.restrict(revocation.keep());
      lease.held = lease.usableMode();
      ToCoordinator release = new ToCoordinator.Release(lease.key, lease.held);
      if (revocation.isVoluntary() && lease.nextRevocation == null) {
        session.sendLater(release);
      } else {
        session.send(release);
      }
    } else if (!revocation.isVoluntary()) {
      lease.allowForwarding(revocation.requester(), revocation.accessLevel());
      session.send(new ToCoordinator.Keep(lease.key, revocation.ticket()));
    }
    PendingRevocation next = lease.nextRevocation;
    lease.revocation = null;
    lease.nextRevocation = null;
    lease.revocationStarted = false;
    if (next != null) {
      completeWaiters(
          lease, now); // otherwise back-to-back revocations would starve this node's callers
      revoke(lease, next, now);
    }
    advance(lease, now);
  }

  /** Takes every step that the lease's state now allows. */
  void advance(LeaseState lease, long now) {
    completeWaiters(lease, now);
    PendingRevocation revocation = lease.revocation;
    if (revocation == null) {
      sendAcquire(lease, now);
    } else if (lease.pins == 0 && !lease.revocationStarted) {
      lease.revocationStarted = true;
      if (lease.kind == Kind.NAME) {
        finish(lease, now); // nothing is cached under a name lease
      } else {
        effects.revoke(revocation);
      }
    }
    if (lease.waiters.isEmpty()) {
      withWaiters.remove(lease);
    } else {
      withWaiters.add(lease);
    }
    if (lease.held == Mode.NONE) {
      covers.onReleased(lease);
    }
    if (lease.isUnused()) {
      all.remove(lease.key, lease);
    }
  }

  private void completeWaiters(LeaseState lease, long now) {
    List<LeaseRequest> remaining = new ArrayList<>(0);
    for (LeaseRequest request : lease.waiters) {
      Grant grant = lease.grant;
      LeaseRequest.Referred referral = lease.referral;
      if (grant != null
          && grant.allows(request.accessLevel, request.directory, now)
          && request.isMetBy(grant)
          && !(request.pins && lease.revocation != null)) {
        lease.pins += request.pins ? 1 : 0;
        request.callback.accept(new LeaseRequest.Held(grant));
      } else if (referral != null && request.isMetBy(referral)) {
        request.callback.accept(referral);
      } else {
        remaining.add(request);
      }
    }
    lease.waiters = List.copyOf(remaining);
  }

  private void sendAcquire(LeaseState lease, long now) {
    if (lease.pendingAcquire != null || lease.waiters.isEmpty() || !session.isOpen()) {
      return;
    }
    Grant grant = lease.grant;
    lease.waiters.stream()
        // The other requests wait only for the session.
        .filter(request -> grant == null || !request.isMetBy(grant))
        .max(Comparator.comparing(request -> request.accessLevel))
        .ifPresent(request -> send(lease, request, now));
  }

  private void send(LeaseState lease, LeaseRequest request, long now) {
    Mode cover = covers.wanted(request.kind, request.accessLevel, now);
    lease.requestedAt = now;
    lease.askedToWrite |= cover == Mode.WRITE;
    lease.pendingAcquire =
        new ToCoordinator.Acquire(
            ++epoch,
            request.key,
            request.kind,
            request.accessLevel,
            request.directory,
            request.path,
            request.location,
            cover);
    session.send(lease.pendingAcquire);
  }
}
