package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Errno.ENOTCONN;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.proto.fleet.BackendPlan;
import java.util.Comparator;
import java.util.Optional;

/** The agent's own bind mount of a directory origin, which outlives the anchor pod. */
final class OriginBind {
  private OriginBind() {}

  static void create(String backend, BackendPlan plan, NodePaths paths) throws CommandException {
    BytePath source = find(plan, paths);
    BytePath target = NodePaths.origin(backend);
    CommandException.run(
        "cannot open the origin " + source,
        () -> {
          Directories.make(target);
          Mount.bind(source, target, true);
        });
  }

  /**
   * Returns the error of a dead mount. Some origins' clients exit with the anchor pod, or with
   * their own driver.
   */
  static Optional<String> check(String backend) {
    try (Descriptor origin = Descriptor.open(NodePaths.origin(backend), O_PATH)) {
      var _ = FileSystemStat.of(origin);
      return Optional.empty();
    } catch (ErrnoException e) {
      return e.is(ENOTCONN, ESTALE) ? Optional.of(e.getMessage()) : Optional.empty();
    }
  }

  /** Succeeds if there is no bind mount. */
  static void remove(String backend) throws ErrnoException {
    Directories.unmount(NodePaths.origin(backend));
    Directories.remove(NodePaths.origin(backend));
  }

  private static BytePath find(BackendPlan plan, NodePaths paths) throws CommandException {
    if (plan.hasHostPath()) {
      BytePath path = BytePath.of(plan.getHostPath());
      paths.requireOnHost("the origin", path);
      return path;
    }
    // VOLUMES/PLUGIN/NAME, or VOLUMES/PLUGIN/NAME/mount for a CSI volume.
    BytePath volumes = paths.volumesOfPod(plan.getAnchor().getPodUid());
    BytePath volume = BytePath.of(plan.getAnchor().getName());
    return CommandException.of("cannot read the mount table", Mount::table).stream()
        .map(Mount::point)
        .filter(
            point ->
                point
                    .relativeTo(volumes)
                    .map(BytePath::names)
                    .filter(names -> names.size() >= 2 && names.get(1).equals(volume))
                    .isPresent())
        .min(Comparator.comparingInt(BytePath::length))
        .orElseThrow(
            () ->
                new CommandException(
                    "the anchor's volume is not mounted under "
                        + volumes
                        + "; check the chart's kubeletDir"));
  }
}
