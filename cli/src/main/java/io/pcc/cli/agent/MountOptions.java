package io.pcc.cli.agent;

import io.pcc.cache.Settings;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Agent;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.CommandException;
import io.pcc.mount.MountSpec;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Everything that an agent needs to start. The paths are as the user gave them. {@code cluster} is
 * null for a mount with no coordinator. {@link OptionsCodec} stores the components of this record,
 * and of the records in it, by name.
 *
 * @param origin a directory, or the URL of {@code remote}
 * @param sameOrigin the codes by which the administrator has confirmed the origin
 */
public record MountOptions(
    BytePath origin,
    @Nullable RemoteOptions remote,
    BytePath mountPoint,
    CacheSpec cache,
    Settings settings,
    @Nullable ClusterOptions cluster,
    Monitoring monitoring,
    List<String> sameOrigin) {
  /** Resolves relative paths, for a process with a different working directory. */
  MountOptions resolveAgainst(BytePath workingDirectory) {
    return new MountOptions(
        remote == null ? workingDirectory.resolve(origin) : origin,
        remote,
        workingDirectory.resolve(mountPoint),
        cache.resolveAgainst(workingDirectory),
        settings,
        cluster == null ? null : cluster.resolveAgainst(workingDirectory),
        monitoring.resolveAgainst(workingDirectory),
        sameOrigin);
  }

  public MountSpec spec() {
    MountSpec spec =
        remote == null
            ? new MountSpec(origin, mountPoint, cache, settings)
            : new MountSpec(remote.origin(), mountPoint, cache, settings);
    return spec.withSameOrigin(sameOrigin);
  }

  /** Mounts in this process, with a shutdown hook that restores dirty files. */
  public Agent mount(KeeperLink keeper) throws CommandException {
    // Open all jars now: later, one may have been replaced, or be opened with a caller's
    // credentials.
    var _ = MountOptions.class.getClassLoader().resources("META-INF/MANIFEST.MF").count();
    Agent agent = monitoring.mount(spec(), cluster, keeper);
    Runtime.getRuntime().addShutdownHook(new Thread(agent::stop));
    return agent;
  }
}
