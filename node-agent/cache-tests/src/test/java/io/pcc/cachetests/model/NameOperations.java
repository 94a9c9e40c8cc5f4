package io.pcc.cachetests.model;

import static io.pcc.fuse.sys.Errno.ENOTEMPTY;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cachetests.rig.Node;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.io.IOException;
import java.util.List;

/** The operations on names. One that fails must change nothing. */
final class NameOperations {
  /** A name's ending chooses its rule. */
  private static final List<String> FILE_NAMES = List.of("f.rw", "g.rw", "h.ro", "i.none");

  private static final List<String> DIRECTORY_NAMES = List.of("d", "e");
  private static final int MAX_DIRECTORIES = 3;

  private final ModelRun run;
  private final DataOperations data;
  private final Dice dice;
  private final ModelTree tree;

  NameOperations(ModelRun run, DataOperations data) {
    this.data = data;
    this.run = run;
    dice = run.dice;
    tree = run.tree;
  }

  /** The path of a file, which may not exist. */
  String pickName() {
    return ModelTree.child(dice.pick(tree.directories()), dice.pick(FILE_NAMES));
  }

  void stat(Node node, String path) throws IOException {
    run.log(node, "stat", path);
    ModelFile file = tree.file(path);
    run.attempt(
        () -> {
          assertThat(node.files().exists(path)).as("%s exists", path).isEqualTo(file != null);
          if (file != null) {
            Stat stat = node.files().stat(path);
            assertThat(stat.size()).as("the size of %s", path).isEqualTo(file.size());
            assertThat((long) stat.links()).as("the links of %s", path).isEqualTo(tree.links(file));
          }
        });
  }

  void list(Node node, String directory) throws IOException {
    run.log(node, "list", "/" + directory);
    assertThat(node.files().list(directory)).isEqualTo(tree.list(directory));
  }

  void rename(Node node, String from) throws IOException {
    String to = pickName();
    run.log(node, "rename", from, tree.file(from), "to", to, tree.exists(to) ? tree.file(to) : "");
    data.removing(
        to,
        () -> {
          if (run.attempt(() -> node.files().rename(from, to))) {
            tree.renameFile(from, to);
          }
        });
  }

  void link(Node node, String existing) throws IOException {
    String path = pickName();
    if (!tree.exists(path)) {
      run.log(node, "link", existing, tree.file(existing), "as", path);
      if (run.attempt(() -> node.files().link(existing, path))) {
        tree.link(existing, path);
      }
    }
  }

  void unlink(Node node, String path) throws IOException {
    run.log(node, "unlink", path, tree.file(path));
    data.removing(
        path,
        () -> {
          if (run.attempt(() -> node.files().remove(path))) {
            tree.remove(path);
          }
        });
  }

  void mkdir(Node node) throws IOException {
    String path = pickDirectoryName();
    if (!tree.exists(path) && tree.directories().size() < MAX_DIRECTORIES) {
      run.log(node, "mkdir", path);
      node.files().mkdir(path);
      tree.mkdir(path);
    }
  }

  /** A directory that has files must refuse, and at times is then emptied. */
  void rmdir(Node node) throws IOException {
    String path = tree.directories().getLast();
    if (path.isEmpty()) {
      return;
    }
    if (!tree.list(path).isEmpty()) {
      run.log(node, "rmdir", path, "(not empty)");
      assertThatThrownBy(() -> node.files().remove(path))
          .isInstanceOfSatisfying(
              ErrnoException.class, e -> assertThat(e.errno()).isEqualTo(ENOTEMPTY));
    }
    if (dice.oneIn(2)) {
      for (String name : tree.list(path)) {
        unlink(dice.pick(run.nodes), ModelTree.child(path, name));
      }
    }
    if (tree.list(path).isEmpty()) {
      run.log(node, "rmdir", path);
      node.files().remove(path);
      tree.remove(path);
    }
  }

  void renameDirectory(Node node) throws IOException {
    String from = dice.pick(tree.directories());
    String to = pickDirectoryName();
    if (!from.isEmpty() && !tree.exists(to) && !ModelTree.isWithin(to, from)) {
      run.log(node, "rename", from, "to", to);
      if (run.attempt(() -> node.files().rename(from, to))) {
        tree.renameDirectory(from, to);
      }
    }
  }

  private String pickDirectoryName() {
    return ModelTree.child(dice.pick(tree.directories()), dice.pick(DIRECTORY_NAMES));
  }
}
