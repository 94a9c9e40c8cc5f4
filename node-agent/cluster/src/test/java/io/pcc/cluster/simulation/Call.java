package io.pcc.cluster.simulation;

import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.cluster.client.LeaseRequest;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Location;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** One program's read or change of a file or directory, carried out as the cache does it. */
final class Call {
  private final SimulatedNode node;
  private final List<SimulatedNode> nodes;
  private final World world;
  private final World.File file;
  private final AccessLevel accessLevel;
  private final boolean startedAfterFaults;

  /** The directory that a change moves or links the file to; null if it does neither. */
  private Key target;

  private boolean anywhere;
  private Consumer<Grant> afterRead = _ -> {};

  Call(
      SimulatedNode node,
      List<SimulatedNode> nodes,
      World.File file,
      AccessLevel accessLevel,
      boolean startedAfterFaults) {
    this.node = node;
    this.nodes = nodes;
    this.world = node.world;
    this.file = file;
    this.accessLevel = accessLevel;
    this.startedAfterFaults = startedAfterFaults;
  }

  /** Acquires a directory's lease, pinned for WRITE, and does nothing if that fails. */
  static void lease(
      SimulatedNode node, World.File directory, AccessLevel level, Consumer<Grant> then) {
    Consumer<LeaseRequest.Outcome> callback =
        outcome -> {
          if (outcome instanceof LeaseRequest.Held(Grant grant)) {
            node.grants.put(directory, grant);
            node.later(node.world.delay(), () -> then.accept(grant));
          }
        };
    node.client.acquire(
        new LeaseRequest(
            directory.key,
            Kind.DIRECTORY,
            level,
            level == AccessLevel.WRITE,
            null,
            Location.ANYWHERE,
            "",
            callback),
        node.clock.now());
  }

  void start() {
    node.unfinished++;
    if (accessLevel == AccessLevel.WRITE && file.kind == Kind.FILE && world.chance(50)) {
      target = world.pick(world.directories).key;
    }
    acquire();
  }

  void startRead(Consumer<Grant> then) {
    afterRead = then;
    start();
  }

  /** Writes a new file. The grant is null unless a write cover gave it. */
  void startNew(Grant grant) {
    if (grant == null) {
      start();
    } else {
      node.unfinished++;
      node.grants.put(file, grant);
      change(grant, file.directory);
    }
  }

  private void acquire() {
    // Sometimes uses a former name of the file, which must not mislead a later call.
    Key directory =
        world.chance(10) && file.key.low() < World.FIRST_CREATED
            ? world.pick(world.directories).key
            : file.link != null && world.chance(50) ? file.link : file.directory;
    LeaseRequest request =
        new LeaseRequest(
            file.key,
            file.kind,
            accessLevel,
            accessLevel == AccessLevel.WRITE,
            directory,
            anywhere ? Location.ANYWHERE : locationAt(directory),
            "",
            outcome -> node.later(0, () -> onOutcome(outcome, directory)));
    node.client.acquire(request, node.clock.now());
    if (world.chance(10)) {
      node.later(
          world.delay(),
          () -> {
            if (node.client.cancel(request, node.clock.now())) {
              end("cancelled");
            }
          });
    }
  }

  private Location locationAt(Key directory) {
    return target == null ? Location.of(directory) : Location.of(directory, target);
  }

  private void onOutcome(LeaseRequest.Outcome outcome, Key directory) {
    switch (outcome) {
      case LeaseRequest.TimedOut _ -> {
        World.require(
            !startedAfterFaults, () -> node.name + " timed out on " + file + " with no fault");
        end("timed out");
      }
      case LeaseRequest.Referred referral ->
          node.later(world.delay(), () -> forward(referral, directory));
      case LeaseRequest.Held(Grant grant) -> {
        node.grants.put(file, grant);
        if (accessLevel == AccessLevel.WRITE) {
          node.later(world.delay(), () -> change(grant, directory));
        } else if (!file.isIn(directory)) {
          end("ESTALE");
        } else {
          read(grant, directory);
        }
      }
    }
  }

  private void read(Grant grant, Key directory) {
    long now = node.clock.now();
    if (!grant.allows(accessLevel, directory, now)) {
      acquire();
      return;
    }
    long value = node.dirty.getOrDefault(file, file.atOrigin);
    World.require(value == file.latest, () -> node.name + " read " + file + " stale");
    node.forget(file);
    node.cached.put(file, new SimulatedNode.Cached(value, now + grant.cacheableFor(now)));
    afterRead.accept(grant);
    end("read");
  }

  /** Runs with a pin held. A file may be moved or linked to another directory as it is written. */
  private void change(Grant grant, Key directory) {
    if (!grant.allows(AccessLevel.WRITE, directory, node.clock.now())) {
      unpin("lost its session");
    } else if (!file.isIn(directory) && grant.isProvisionalElsewhere(file.directory)) {
      unpin("ESTALE");
    } else if (file.kind == Kind.DIRECTORY) {
      changeAtOrigin();
    } else if (file.link != null && file.isIn(directory) && world.chance(50)) {
      file.directory = directory.equals(file.link) ? file.directory : file.link;
      file.link = null;
      file.changedAt = world.now;
      unpin("unlinked");
    } else if (!node.firstRelease
        && (file.link != null || !file.isIn(directory))
        && !grant.isWritableAt(Location.ANYWHERE)) {
      world.cover("written anywhere");
      node.client.unpin(file.key, node.clock.now());
      anywhere = true;
      acquire();
    } else if (!node.dirty.containsKey(file) && world.chance(20)) {
      changeAtOrigin();
    } else {
      Key scope =
          file.link != null || (target != null && world.chance(50))
              ? file.key
              : mayMove() ? target : file.directory;
      write(node, node.client.mark(file.key, scope, "", node.clock.now()), scope, 100);
    }
  }

  private void changeAtOrigin() {
    file.latest = world.newValue();
    file.atOrigin = file.latest;
    file.changedAt = world.now;
    node.forget(file);
    unpin("changed at the origin");
  }

  /** The owner is another node if the call was forwarded. */
  private void write(SimulatedNode owner, DirtyMark mark, Key scope, int triesLeft) {
    DirtyMark.State state = owner.client.state(mark, owner.clock.now());
    boolean anyDirectory = scope.equals(file.key);
    boolean moves = mayMove() && (anyDirectory || scope.equals(target));
    boolean guarded =
        anyDirectory || (file.link == null && (moves || scope.equals(file.directory)));
    if (state == DirtyMark.State.IN_FORCE && guarded) {
      owner.marks.computeIfAbsent(file, _ -> new ArrayList<>()).add(mark);
      if (moves) {
        move(anyDirectory && owner.equals(node) && world.chance(50));
      }
      writeOn(owner);
      if (world.chance(30) && owner.open.add(file)) {
        owner.later(world.random.nextLong(8 * World.SECOND), () -> owner.open.remove(file));
      }
      finishOn(owner, owner.equals(node) ? "written in the cache" : "forwarded move");
    } else if (state == DirtyMark.State.PENDING && triesLeft > 0 && owner.equals(node)) {
      node.later(100 * World.MILLI, () -> write(owner, mark, scope, triesLeft - 1));
    } else {
      owner.client.clear(mark, owner.clock.now());
      finishOn(owner, "no intent");
    }
  }

  private void move(boolean link) {
    world.cover(link ? "linked" : "moved");
    file.link = link ? target : null;
    file.directory = link ? file.directory : target;
    file.changedAt = world.now;
    node.forget(file);
  }

  private void finishOn(SimulatedNode owner, String how) {
    if (owner.equals(node)) {
      unpin(how);
    } else {
      end(how);
    }
  }

  /** A rename or a link holds the lease of the directory in which it makes a name. */
  private boolean mayMove() {
    Grant grant = target == null ? null : node.grants.get(world.file(target));
    return grant != null
        && file.link == null
        && !file.isIn(target)
        && grant.mode(node.clock.now()).allows(AccessLevel.WRITE);
  }

  private void forward(LeaseRequest.Referred referral, Key directory) {
    SimulatedNode owner =
        nodes.stream()
            .filter(other -> other.name.equals(referral.owner()))
            .findFirst()
            .orElseThrow();
    if (owner.client == null
        || !owner.client.acceptsForwarded(node.name, file.key, accessLevel, owner.clock.now())
        || !owner.dirty.containsKey(file)) {
      node.client.forgetReferral(file.key, referral, node.clock.now());
      acquire();
    } else if (mayMove() && file.isIn(directory)) {
      write(owner, owner.client.mark(file.key, file.key, "", owner.clock.now()), file.key, 0);
    } else if (accessLevel == AccessLevel.WRITE) {
      writeOn(owner);
      end("forwarded write");
    } else {
      World.require(
          owner.dirty.get(file) == file.latest, () -> owner.name + " served " + file + " stale");
      end("forwarded read");
    }
  }

  private void writeOn(SimulatedNode owner) {
    file.latest = world.newValue();
    owner.dirty.put(file, file.latest);
    owner.forget(file);
  }

  private void unpin(String how) {
    node.client.unpin(file.key, node.clock.now());
    end(how);
  }

  private void end(String how) {
    world.cover(how);
    world.trace(node.name, List.of(file, how));
    node.unfinished--;
  }
}
