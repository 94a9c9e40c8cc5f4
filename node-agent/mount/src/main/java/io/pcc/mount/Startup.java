package io.pcc.mount;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.Cache;
import io.pcc.cache.Settings;
import io.pcc.cache.lease.LoneLeases;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cluster.ClusterLeases;
import io.pcc.cluster.Joining;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.identity.OriginIdentity;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Builds the components of an {@link Agent} in order, and rolls back each step if a later one fails. */
final class Startup {
  private Startup() {}

  static Agent mount(MountSpec spec, @Nullable Cluster cluster, KeeperLink keeper) throws Failure {
    Bequest bequest = new Bequest(keeper);
    ArrayDeque<Credentials.Action> undo = new ArrayDeque<>(List.of(keeper::close));
    try {
      Places places = new Places(spec);
      undo.push(places::unmake);
      Settings settings =
          Failure.of("cannot read the mount's rules", () -> bequest.settings(spec.settings()));
      Arrival arrival =
          keeper.isInherited()
              ? new Arrival.Inherited(places, bequest)
              : new Arrival.Fresh(places, keeper, undo::push);
      arrival.prepare();
      Origin origin = Origins.open(spec, places, keeper.isInherited());
      undo.push(origin::close);
      // Before mounting, or every request on the mount would hang during the wait.
      Joining joining = cluster == null ? null : arrival.findCoordinator(cluster);
      FuseChannel channel =
          Failure.of(
              "cannot mount on " + places.mountPoint, () -> arrival.connect(settings, origin));
      RunDirectory run =
          Failure.of(
              "cannot make " + RunDirectory.pathOf(channel.mount()),
              () -> arrival.openRunDirectory(channel.mount()));
      CacheClaims claims = new CacheClaims(places, spec, bequest, origin);
      CacheDirectories directories = claims.claim();
      undo.push(directories::release);
      Coordination coordination =
          joining == null
              ? new Coordination.Alone(new LoneLeases(), settings.readOnly())
              : new Coordination.Joined(
                  leasesOf(joining, settings, claims.identity(), spec.sameOrigin(), directories),
                  requireNonNull(cluster));
      undo.push(coordination::leave);
      Cache cache;
      try {
        bequest.keep(channel.mount());
        cache = new Cache(settings, origin, directories, keeper, coordination.leases(), channel);
      } catch (ErrnoException e) {
        throw new Failure(
            (e instanceof ClusterLeases.NotJoined
                    ? "cannot join: "
                    : "cannot use the cache "
                        + places.caches.stream()
                            .map(BytePath::toString)
                            .collect(Collectors.joining(", "))
                        + ": ")
                + e.getMessage());
      }
      undo.push(cache::close);
      Agent agent = new Agent(places, claims, channel, run, coordination, cache, keeper);
      agent.afterClose(origin::close);
      agent.openControlSocket();
      undo.clear();
      return agent;
    } finally {
      undo.forEach(Agent::attempt);
    }
  }

  static ClusterLeases leasesOf(
      Joining joining,
      Settings settings,
      OriginIdentity origin,
      List<String> sameOrigin,
      CacheDirectories directories)
      throws Failure {
    try {
      return new ClusterLeases(
          joining,
          directories.nameForCoordinator(),
          origin,
          sameOrigin,
          settings.rules().bypassTexts());
    } catch (IOException e) {
      throw new Failure("cannot join: " + e.getMessage());
    }
  }
}
