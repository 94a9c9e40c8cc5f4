package io.pcc.cli.client;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Posix.O_PATH;

import com.google.protobuf.ByteString;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import java.util.List;

/** A path under a PCC mount. {@code relative} is its path at the origin. */
public record MountedPath(Mount mount, BytePath relative) {
  /** Finds the mount by resolving the path with the user's own permissions. */
  public static MountedPath of(BytePath path, List<Mount> table) throws CommandException {
    return CommandException.of(
        path.toString(),
        () -> {
          try (Descriptor file = Descriptor.open(path, O_PATH)) {
            BytePath absolute = DirectoryOps.pathOf(file);
            Mount mount = Mount.containing(absolute, table);
            if (!mount.type().equals(FuseChannel.TYPE)) {
              throw new ErrnoException(EINVAL, "it is not on a PCC mount");
            }
            return new MountedPath(
                mount, mount.inFileSystem(absolute).relativeTo(BytePath.of("/")).orElseThrow());
          }
        });
  }

  public static MountedPath of(BytePath path) throws CommandException {
    return of(path, table());
  }

  public static List<Mount> table() throws CommandException {
    return CommandException.of("cannot read the mount table", Mount::table);
  }

  /** The inverse: maps a path at the origin to its path under a mount. */
  public static BytePath displayPath(Mount mount, ByteString relative) {
    BytePath path = BytePath.of("/").resolve(ControlCodec.path(relative));
    return path.relativeTo(mount.root()).map(mount.point()::resolve).orElse(path);
  }
}
