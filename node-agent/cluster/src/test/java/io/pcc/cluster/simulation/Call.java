package io.pcc.cluster.simulation;

import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.cluster.client.LeaseRequest;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import java.util.ArrayList;
import java.util.List;

/** One program's read or change of a file or directory, carried out as the cache does it. */
final class Call {
  private final SimulatedNode node;
  private final List<SimulatedNode> nodes;
  private final World world;
  private final World.File file;
  private final AccessLevel accessLevel;
  private final boolean startedAfterFaults;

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

  void start() {
    node.unfinished++;
    acquire();
  }

  private void acquire() {
    // Sometimes uses a former name of the file, which must not mislead a later call.
    Key directory =
        accessLevel != AccessLevel.WRITE && world.chance(10)
            ? world.pick(world.directories).key
            : file.directory;
    LeaseRequest request =
        new LeaseRequest(
            file.key,
            file.kind,
            accessLevel,
            accessLevel == AccessLevel.WRITE,
            directory,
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

  private void onOutcome(LeaseRequest.Outcome outcome, Key directory) {
    switch (outcome) {
      case LeaseRequest.TimedOut _ -> {
        World.require(
            !startedAfterFaults, () -> node.name + " timed out on " + file + " with no fault");
        end("timed out");
      }
      case LeaseRequest.Referred referral -> node.later(world.delay(), () -> forward(referral));
      case LeaseRequest.Held(Grant grant) -> {
        node.grants.put(file, grant);
        if (accessLevel == AccessLevel.WRITE) {
          node.later(world.delay(), () -> change(grant, directory));
        } else if (!directory.equals(file.directory)) {
          end("ESTALE");
        } else {
          read(grant);
        }
      }
    }
  }

  private void read(Grant grant) {
    long now = node.clock.now();
    if (!grant.covers(accessLevel, file.directory, now)) {
      acquire();
      return;
    }
    long value = node.dirty.getOrDefault(file, file.atOrigin);
    World.require(value == file.latest, () -> node.name + " read " + file + " stale");
    node.cached.put(file, new SimulatedNode.Cached(value, now + grant.cacheableFor(now)));
    end("read");
  }

  /** Runs with a pin held. A file may move to another directory as it is written. */
  private void change(Grant grant, Key directory) {
    if (!grant.covers(AccessLevel.WRITE, directory, node.clock.now())
        || !directory.equals(file.directory)) {
      unpin("lost its session");
    } else if (file.kind == Kind.DIRECTORY || (!node.dirty.containsKey(file) && world.chance(20))) {
      file.latest = world.newValue();
      file.atOrigin = file.latest;
      node.cached.remove(file);
      unpin("changed at the origin");
    } else {
      Key target = world.pick(world.directories).key;
      Key moved = mayMoveTo(target) ? target : file.directory;
      write(node.client.mark(file.key, moved, "", node.clock.now()), moved, 100);
    }
  }

  private void write(DirtyMark mark, Key moved, int triesLeft) {
    DirtyMark.State state = node.client.state(mark, node.clock.now());
    if (state == DirtyMark.State.IN_FORCE && mayMoveTo(moved)) {
      node.marks.computeIfAbsent(file, _ -> new ArrayList<>()).add(mark);
      if (!moved.equals(file.directory)) {
        world.cover("moved");
      }
      file.directory = moved;
      writeOn(node);
      if (world.chance(30) && node.open.add(file)) {
        node.later(world.random.nextLong(8 * World.SECOND), () -> node.open.remove(file));
      }
      unpin("written in the cache");
    } else if (state == DirtyMark.State.PENDING && triesLeft > 0) {
      node.later(100 * World.MILLI, () -> write(mark, moved, triesLeft - 1));
    } else {
      node.client.clear(mark, node.clock.now());
      unpin("no intent");
    }
  }

  /** A rename holds the lease of the directory that it moves a file into. */
  private boolean mayMoveTo(Key directory) {
    return directory.equals(file.directory)
        || world.directories.stream()
            .filter(each -> each.key.equals(directory))
            .map(node.grants::get)
            .anyMatch(
                grant -> grant != null && grant.mode(node.clock.now()).allows(AccessLevel.WRITE));
  }

  private void forward(LeaseRequest.Referred referral) {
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
    owner.cached.remove(file);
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
