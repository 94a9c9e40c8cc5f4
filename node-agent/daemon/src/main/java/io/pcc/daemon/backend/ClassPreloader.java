package io.pcc.daemon.backend;

import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.pcc.daemon.host.Directories;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.Agent;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.CommandException;
import io.pcc.mount.MountSpec;
import io.pcc.proto.fleet.BackendPlan;
import java.lang.System.Logger.Level;

/**
 * Mounts and unmounts an empty directory inside the container. Much of a first mount's time is
 * class loading, which pods needn't wait for.
 */
public final class ClassPreloader {
  private static final System.Logger LOG = System.getLogger(ClassPreloader.class.getName());
  private static final BytePath DIRECTORY = BytePath.of("/run/pcc-rehearsal");

  private ClassPreloader() {}

  public static void run() {
    BytePath origin = DIRECTORY.resolve("origin");
    BackendPlan plan =
        BackendPlan.newBuilder().setCacheBytes(1 << 20).setRevalidateMillis(1000).build();
    try {
      Directories.make(origin);
      Agent agent =
          Agent.mount(
              new MountSpec(
                  origin,
                  DIRECTORY.resolve("mount"),
                  CacheSpec.of(DIRECTORY.resolve("cache")),
                  PlanSettings.of(plan)),
              null,
              KeeperLink.none());
      agent.registerMeters(new SimpleMeterRegistry(), Tags.empty());
      Thread.ofPlatform().daemon().name("rehearsal").start(agent::serve);
      agent.stop();
    } catch (ErrnoException | CommandException e) {
      LOG.log(Level.WARNING, "a trial mount has failed: " + e.getMessage());
    }
  }
}
