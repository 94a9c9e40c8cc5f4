package io.pcc.cluster.simulation;

import io.pcc.cluster.client.Ask;
import io.pcc.cluster.client.DirtyMark;
import io.pcc.cluster.client.Grant;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Want;
import java.util.ArrayList;
import java.util.List;

/** One program's read or change of a file or directory, carried out as the cache does it. */
final class Call {
  private final SimulatedNode node;
  private final List<SimulatedNode> nodes;
  private final World world;
  private final World.File file;
  private final Want want;
  private final boolean startedAfterFaults;

  Call(
      SimulatedNode node,
      List<SimulatedNode> nodes,
      World.File file,
      Want want,
      boolean startedAfterFaults) {
    this.node = node;
    this.nodes = nodes;
    this.world = node.world;
    this.file = file;
    this.want = want;
    this.startedAfterFaults = startedAfterFaults;
  }

  void start() {
    node.unfinished++;
    ask();
  }

  private void ask() {
    // Sometimes uses a former name of the file, which must not mislead a later call.
    Key directory =
        want != Want.WRITE && world.chance(10) ? world.pick(world.directories).key : file.directory;
    Ask ask =
        new Ask(
            file.key,
            file.kind,
            want,
            want == Want.WRITE,
            directory,
            "",
            outcome -> node.later(0, () -> answered(outcome, directory)));
    node.client.ask(ask, node.clock.now());
    if (world.chance(10)) {
      node.later(
          world.delay(),
          () -> {
            if (node.client.cancel(ask, node.clock.now())) {
              end("cancelled");
            }
          });
    }
  }

  private void answered(Ask.Outcome outcome, Key directory) {
    switch (outcome) {
      case Ask.TimedOut _ -> {
        World.require(
            !startedAfterFaults, () -> node.name + " timed out on " + file + " with no fault");
        end("timed out");
      }
      case Ask.Referred referral -> node.later(world.delay(), () -> forward(referral));
      case Ask.Held(Grant grant) -> {
        node.grants.put(file, grant);
        if (want == Want.WRITE) {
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
    if (!grant.covers(want, file.directory, now)) {
      ask();
      return;
    }
    long value = node.dirty.getOrDefault(file, file.atOrigin);
    World.require(value == file.truth, () -> node.name + " read " + file + " stale");
    node.cached.put(file, new SimulatedNode.Cached(value, now + grant.cacheableFor(now)));
    end("read");
  }

  /** Runs with a pin held. A file may move to another directory as it is written. */
  private void change(Grant grant, Key directory) {
    if (!grant.covers(Want.WRITE, directory, node.clock.now())
        || !directory.equals(file.directory)) {
      unpin("lost its session");
    } else if (file.kind == Kind.DIRECTORY || (!node.dirty.containsKey(file) && world.chance(20))) {
      file.truth = world.newValue();
      file.atOrigin = file.truth;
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
        world.saw("moved");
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
            .anyMatch(grant -> grant != null && grant.mode(node.clock.now()).allows(Want.WRITE));
  }

  private void forward(Ask.Referred referral) {
    SimulatedNode owner =
        nodes.stream()
            .filter(other -> other.name.equals(referral.owner()))
            .findFirst()
            .orElseThrow();
    if (owner.client == null
        || !owner.client.admits(node.name, file.key, want, owner.clock.now())
        || !owner.dirty.containsKey(file)) {
      node.client.forget(file.key, referral, node.clock.now());
      ask();
    } else if (want == Want.WRITE) {
      writeOn(owner);
      end("forwarded write");
    } else {
      World.require(
          owner.dirty.get(file) == file.truth, () -> owner.name + " served " + file + " stale");
      end("forwarded read");
    }
  }

  private void writeOn(SimulatedNode owner) {
    file.truth = world.newValue();
    owner.dirty.put(file, file.truth);
    owner.cached.remove(file);
  }

  private void unpin(String how) {
    node.client.unpin(file.key, node.clock.now());
    end(how);
  }

  private void end(String how) {
    world.saw(how);
    world.trace(node.name, List.of(file, how));
    node.unfinished--;
  }
}
