package io.pcc.mount;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.Cache;
import io.pcc.cache.Settings;
import io.pcc.cache.lease.LocalLeases;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cluster.ClusterConfig;
import io.pcc.cluster.ClusterLeases;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.identity.OriginIdentity;
import io.pcc.time.Clock;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Builds the components of an {@link Agent} in order, and rolls back each step if a later one
 * fails.
 */
final class Startup {
  private Startup() {}

  static Agent mount(MountSpec spec, @Nullable Cluster cluster, KeeperLink keeper)
      throws CommandException {
    HandoverState handoverState = new HandoverState(keeper);
    ArrayDeque<Credentials.Action> undo = new ArrayDeque<>(List.of(keeper::close));
    try {
      MountPaths mountPaths = new MountPaths(spec);
      undo.push(mountPaths::removeCreated);
      Settings settings =
          CommandException.of(
              "cannot read the mount's rules", () -> handoverState.settings(spec.settings()));
      StartMode startMode =
          keeper.isInherited()
              ? new StartMode.Inherited(mountPaths, handoverState)
              : new StartMode.Fresh(mountPaths, keeper, undo::push);
      startMode.prepare();
      Origin origin = Origins.open(spec, mountPaths, keeper.isInherited());
      undo.push(origin::close);
      // Before mounting, or every request on the mount would hang during the wait.
      ClusterConfig clusterConfig = cluster == null ? null : startMode.findCoordinator(cluster);
      FuseChannel channel =
          CommandException.of(
              "cannot mount on " + mountPaths.mountPoint,
              () -> startMode.connect(settings, origin));
      RunDirectory runDirectory =
          CommandException.of(
              "cannot make " + RunDirectory.pathOf(channel.mount()),
              () -> startMode.openRunDirectory(channel.mount()));
      CacheClaims claims = new CacheClaims(mountPaths, spec, handoverState, origin);
      CacheDirectories directories = claims.claim();
      undo.push(directories::release);
      Coordination coordination =
          clusterConfig == null
              ? new Coordination.Standalone(new LocalLeases(), settings.readOnly())
              : new Coordination.Joined(
                  leasesOf(
                      clusterConfig, settings, claims.identity(), spec.sameOrigin(), directories),
                  requireNonNull(cluster));
      undo.push(coordination::leave);
      Cache cache;
      try {
        handoverState.save(channel.mount());
        cache =
            new Cache(
                settings,
                origin,
                directories,
                keeper,
                coordination.leases(),
                channel,
                Clock.SYSTEM);
      } catch (ErrnoException e) {
        throw new CommandException(
            (e instanceof ClusterLeases.NotJoinedException
                    ? "cannot join: "
                    : "cannot use the cache "
                        + mountPaths.caches.stream()
                            .map(BytePath::toString)
                            .collect(Collectors.joining(", "))
                        + ": ")
                + e.getMessage());
      }
      undo.push(cache::close);
      HeapLimiter.start();
      Agent agent =
          new Agent(mountPaths, claims, channel, runDirectory, coordination, cache, keeper);
      agent.afterClose(origin::close);
      agent.openControlSocket();
      undo.clear();
      return agent;
    } finally {
      undo.forEach(Agent::runOrLog);
    }
  }

  static ClusterLeases leasesOf(
      ClusterConfig clusterConfig,
      Settings settings,
      OriginIdentity origin,
      List<String> sameOrigin,
      CacheDirectories directories)
      throws CommandException {
    try {
      return new ClusterLeases(
          clusterConfig,
          directories.nameForCoordinator(),
          origin,
          sameOrigin,
          settings.rules().bypassTexts());
    } catch (IOException e) {
      throw new CommandException("cannot join: " + e.getMessage());
    }
  }
}
