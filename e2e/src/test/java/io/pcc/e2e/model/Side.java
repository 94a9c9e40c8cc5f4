package io.pcc.e2e.model;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Shell;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** One of the two directories that the model test compares, and its open files. */
final class Side implements AutoCloseable {
  private static final String WITH_LINKS = "%P %m %n %s";
  private static final String WITHOUT_LINKS = "%P %m %s";

  final Path root;
  final Map<Integer, FileChannel> open = new HashMap<>();

  private final Map<Integer, Descriptor> pathFds = new HashMap<>();

  Side(Path root) {
    this.root = root;
  }

  /** An operation's result, or the kind of its failure. */
  String outcome(Operation operation) {
    try {
      return String.valueOf(operation.action().on(this));
    } catch (IOException e) {
      return e.getClass().getSimpleName()
          + ": "
          + (e instanceof FileSystemException fsError ? fsError.getReason() : e.getMessage());
    }
  }

  void opened(int slot, String name) throws IOException {
    pathFds.put(slot, Descriptor.open(BytePath.of(root.resolve(name).toString()), O_PATH));
  }

  boolean isDeleted(int slot) throws IOException {
    return pathFds.containsKey(slot) && pathFds.get(slot).stat().links() == 0;
  }

  Object close(int slot) throws IOException {
    Optional.ofNullable(pathFds.remove(slot)).ifPresent(Descriptor::close);
    FileChannel file = open.remove(slot);
    if (file != null) {
      file.close();
    }
    return file != null;
  }

  /** On a mount, makes the kernel forget unused inodes, as it does under memory pressure. */
  Object forgetUnusedInodes() throws IOException {
    Mount mount = Mount.containing(BytePath.of(root.toString()));
    if (mount.type().equals(FuseChannel.TYPE)) {
      int remountNosuidNodev = 32 | 2 | 4;
      Mount.mount(mount.source(), mount.point(), mount.type(), remountNosuidNodev, "");
    }
    return true;
  }

  /** Each name with its mode, links, size and content. Times differ between the sides. */
  String describe() {
    return describe(WITH_LINKS);
  }

  /**
   * On NFS, a deleted file that is open has the name .nfsXXXX, which counts as a link. So on NFS
   * the files are closed first, and link counts are omitted: the client removes that name as an
   * outsider.
   */
  void assertMatchedBy(long seed, Path atOrigin, Side... mounts) throws IOException {
    String format = NfsOrigin.isPresent() ? WITHOUT_LINKS : WITH_LINKS;
    if (NfsOrigin.isPresent()) {
      for (Side mount : mounts) {
        mount.close();
      }
      Path atServer = NfsOrigin.get().atServer(atOrigin);
      Eventually.passes(
          () -> assertThat(Shell.run("find", atServer, "-name", ".nfs*").ok()).isEmpty());
    }
    String expected = describe(format);
    for (Side mount : mounts) {
      assertThat(mount.describe(format)).as("seed %d", seed).isEqualTo(expected);
    }
  }

  private String describe(String format) {
    return Shell.bash(
        "cd \"$1\"; { find . -type f -printf \"$2\\n\" -o -printf '%P %y\\n'; find . -type f -exec cksum {} +; } | sort",
        root, format);
  }

  @Override
  public void close() throws IOException {
    for (int slot : List.copyOf(open.keySet())) {
      close(slot);
    }
  }
}
