package io.pcc.mount;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.tree.ObjectTree;
import io.pcc.time.Clock;

/** Opens the origin of a mount. */
final class Origins {
  private Origins() {}

  /**
   * @param inherited whether the mount already exists, and must continue whatever the server
   *     replies
   */
  static Origin open(MountSpec spec, MountPaths mountPaths, boolean inherited)
      throws CommandException {
    ObjectOrigin objects = spec.objects();
    if (objects == null) {
      return CommandException.of(
          "cannot open the origin " + mountPaths.origin,
          () ->
              new Origin(
                  Descriptor.open(mountPaths.origin, O_PATH | O_DIRECTORY).closeWhenUnreachable(),
                  Clock.SYSTEM));
    }
    if (!spec.settings().readOnly()) {
      throw new CommandException("the origin " + objects + " can only be mounted read-only");
    }
    return CommandException.of(
        "cannot open the origin " + objects,
        () -> {
          ObjectTree tree = ObjectTree.open(objects, spec.settings().shortestRevalidate());
          try {
            if (!inherited) {
              tree.verify();
            }
          } catch (ErrnoException e) {
            if (!spec.settings().offline() || !OriginMonitor.isOutage(e)) {
              tree.close();
              throw e;
            }
          }
          return new Origin(tree);
        });
  }
}
