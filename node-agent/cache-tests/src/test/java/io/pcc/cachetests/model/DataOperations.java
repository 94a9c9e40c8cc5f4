package io.pcc.cachetests.model;

import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Blocks;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;

/** The operations on a file's bytes, and the descriptors that stay open between steps. */
final class DataOperations {
  private static final int MAX_OPEN = 4;
  private static final int LARGE_FILE = 3 * Blocks.SIZE;

  enum Access {
    READ(O_RDONLY),
    UPDATE(O_RDWR),
    APPEND(O_WRONLY | O_CREAT | O_APPEND),
    OVERWRITE(O_WRONLY | O_CREAT | O_TRUNC);

    private final int flags;

    Access(int flags) {
      this.flags = flags;
    }

    boolean reads() {
      return this == READ || this == UPDATE;
    }
  }

  private record Open(Node node, ModelFile file, Access access, Fd fd) {
    @Override
    public String toString() {
      return file + " (" + access + " on " + node + ")";
    }
  }

  private final ModelRun run;
  private final Dice dice;
  private final ModelTree tree;
  private final List<Open> opens = new ArrayList<>();

  DataOperations(ModelRun run) {
    this.run = run;
    dice = run.dice;
    tree = run.tree;
  }

  /** Opens a file, reads all of it or writes once, and closes it. */
  void useOnce(Node node, String path, Access access) throws IOException {
    Open open = open(node, path, access);
    if (open != null) {
      if (access == Access.READ) {
        run.attempt(() -> open.file.checkAll(open.fd.readAll()));
      } else {
        write(open);
      }
      close(open);
    }
  }

  /** Call with no faults. */
  void writeTwoBlocks(Node node, String path) throws IOException {
    Open open =
        open(node, path, tree.exists(path) && dice.oneIn(2) ? Access.UPDATE : Access.OVERWRITE);
    write(open, 0, dice.data(Blocks.SIZE + 1 + dice.below(Blocks.SIZE / 4)));
    close(open);
  }

  void keepOpen(Node node, String path) throws IOException {
    if (opens.size() == MAX_OPEN) {
      closeAny();
    }
    open(node, path, dice.pick(List.of(Access.values())));
  }

  void closeAny() throws IOException {
    if (!opens.isEmpty()) {
      close(dice.pick(opens));
    }
  }

  void closeAllOn(Node node) throws IOException {
    closeIf(open -> open.node.equals(node));
  }

  void useAnyDescriptor() throws IOException {
    if (opens.isEmpty()) {
      return;
    }
    Open open = dice.pick(opens);
    if (dice.oneIn(6)) {
      run.log("fsync", open);
      run.attempt(open.fd::fsync);
    } else if (open.access == Access.READ || (open.access.reads() && dice.oneIn(2))) {
      read(open);
    } else {
      write(open);
    }
  }

  /** Half of the time a file that is open, so that the nodes meet on it. */
  String pickFile() {
    List<String> busy = tree.files().stream().filter(path -> isOpen(tree.file(path))).toList();
    return dice.pick(!busy.isEmpty() && dice.oneIn(2) ? busy : tree.files());
  }

  boolean isOpen(ModelFile file) {
    return opens.stream().anyMatch(open -> open.file.equals(file));
  }

  void truncate(Node node, String path) throws IOException {
    ModelFile file = tree.file(path);
    int size = dice.offset(file.size());
    run.log(node, "truncate", path, file, "to", size);
    file.writers.add(node);
    if (run.attempt(() -> node.files().truncate(path, size))) {
      file.truncate(size);
    } else {
      run.withoutFaults(() -> file.settleFailedTruncate(size, node.files().read(path)));
    }
  }

  /**
   * Runs a change that may remove this name. A deleted file is no longer shared between nodes, so
   * its descriptors stay in use only if they are on one node, and the other has no unrestored data.
   */
  void removing(String path, ModelRun.Action change) throws IOException {
    ModelFile file = tree.file(path);
    List<Node> users =
        opens.stream().filter(open -> open.file.equals(file)).map(Open::node).distinct().toList();
    boolean shared =
        users.size() > 1
            || (users.size() == 1
                && !users.containsAll(file.writers)
                && !file.holds(run.rig.origin.read(path)));
    change.run();
    if (shared && tree.links(file) == 0) {
      closeIf(open -> open.file.equals(file));
    }
  }

  /** Null if it failed. */
  private Open open(Node node, String path, Access access) throws IOException {
    run.log(node, "open", path, tree.exists(path) ? tree.file(path) : "(new)", access);
    boolean opened =
        run.attempt(
            () -> {
              Fd fd = node.files().open(path, access.flags);
              opens.add(new Open(node, tree.createIfAbsent(path), access, fd));
            });
    if (access != Access.READ && tree.exists(path)) {
      tree.file(path).writers.add(node);
    }
    if (opened && access == Access.OVERWRITE) {
      tree.file(path).truncate(0);
    } else if (access == Access.OVERWRITE && tree.exists(path)) {
      run.withoutFaults(() -> tree.file(path).settleFailedTruncate(0, node.files().read(path)));
    }
    return opened ? opens.getLast() : null;
  }

  private void read(Open open) throws IOException {
    int offset = dice.offset(open.file.size());
    int length = dice.length();
    run.log("read", open, length, "at", offset);
    run.attempt(
        () -> {
          assertThat(open.fd.stat().size()).as("the size of %s", open).isEqualTo(open.file.size());
          open.file.checkRead(offset, length, open.fd.pread(offset, length));
        });
  }

  private void write(Open open) throws IOException {
    ModelFile file = open.file;
    boolean append = open.access == Access.APPEND;
    int offset =
        append || (open.access == Access.OVERWRITE && file.size() == 0)
            ? file.size()
            : dice.offset(file.size());
    int length = dice.length();
    write(
        open, offset, dice.data(offset + length > LARGE_FILE ? 1 + length % Blocks.PAGE : length));
  }

  private void write(Open open, int offset, byte[] data) throws IOException {
    ModelFile file = open.file;
    boolean append = open.access == Access.APPEND;
    run.log("write", open, data.length, "at", offset);
    if (run.attempt(append ? () -> open.fd.append(data) : () -> open.fd.pwrite(offset, data))) {
      file.write(offset, data);
    } else {
      run.withoutFaults(() -> settleFailedWrite(open, offset, data));
    }
  }

  private void settleFailedWrite(Open open, int offset, byte[] data) throws IOException {
    ModelFile file = open.file;
    List<String> paths =
        tree.files().stream().filter(path -> tree.file(path).equals(file)).toList();
    if (open.access.reads()) {
      file.settleFailedWrite(offset, data, open.fd.readAll());
    } else if (!paths.isEmpty()) {
      file.settleFailedWrite(offset, data, open.node.files().read(paths.getFirst()));
    } else {
      // With no name, there is no way to learn what the write has left.
      closeIf(other -> other.file.equals(file));
    }
  }

  private void closeIf(Predicate<Open> chosen) throws IOException {
    for (Open open : opens.stream().filter(chosen).toList()) {
      close(open);
    }
  }

  private void close(Open open) throws IOException {
    run.log("close", open);
    opens.remove(open);
    run.attempt(open.fd::close);
  }
}
