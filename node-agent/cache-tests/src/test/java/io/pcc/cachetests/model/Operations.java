package io.pcc.cachetests.model;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cachetests.model.DataOperations.Access;
import io.pcc.cachetests.rig.FaultyOrigin.Call;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Chooses each step of a run, and has the steps that concern a whole node or the clock. */
final class Operations {
  private static final List<Verb> VERBS =
      List.of(Verb.ATTACH, Verb.ATTACH_READ_WRITE, Verb.DETACH, Verb.RESTORE);

  private interface Operation {
    void on(Node node) throws IOException;
  }

  private interface FileOperation {
    void on(Node node, String path) throws IOException;
  }

  private final ModelRun run;
  private final Dice dice;
  private final ModelTree tree;
  private final DataOperations data;
  private final NameOperations names;
  private final List<Operation> weighted = new ArrayList<>();

  Operations(ModelRun run) {
    this.run = run;
    dice = run.dice;
    tree = run.tree;
    data = new DataOperations(run);
    names = new NameOperations(run, data);

    add(20, node -> data.useOnce(node, names.pickName(), Access.OVERWRITE));
    add(8, node -> data.useOnce(node, names.pickName(), Access.APPEND));
    addOnFile(16, (node, path) -> data.useOnce(node, path, Access.UPDATE));
    addOnFile(36, (node, path) -> data.useOnce(node, path, Access.READ));
    addOnFile(8, data::truncate);
    addOnFile(12, data::keepOpen);
    add(36, _ -> data.useAnyDescriptor());
    add(8, _ -> data.closeAny());

    add(6, node -> names.stat(node, names.pickName()));
    addOnFile(8, names::stat);
    add(6, node -> names.list(node, dice.pick(tree.directories())));
    addOnFile(8, names::rename);
    addOnFile(4, names::link);
    addOnFile(3, names::unlink);
    add(4, names::mkdir);
    add(1, names::rmdir);
    add(2, names::renameDirectory);

    addOnFile(12, (node, path) -> command(node, dice.pick(VERBS), path));
    add(2, node -> interruptTransfer(node, Call.READ));
    add(2, node -> interruptTransfer(node, Call.WRITE));
    add(4, this::dropKernelCaches);
    add(1, this::remount);
    add(6, _ -> advance());
    add(8, _ -> toggleFaults());
  }

  void step() throws IOException {
    dice.pick(weighted).on(dice.pick(run.nodes));
    run.awaitBackgroundTasks();
  }

  /** With no faults and all restored, the origin and both nodes must equal the model. */
  void finish() throws IOException {
    endFaults();
    for (Node node : run.nodes) {
      data.closeAllOn(node);
    }
    for (Node node : run.nodes) {
      run.log(node, "restore all");
      node.restoreAll().ok();
      assertThat(node.stats().conflicts()).isEmpty();
    }
    run.log("compare the origin");
    for (String directory : tree.directories()) {
      assertThat(run.rig.origin.list(directory)).isEqualTo(tree.list(directory));
    }
    for (String path : tree.files()) {
      tree.file(path).checkAll(run.rig.origin.read(path));
    }
    for (Node node : run.nodes) {
      for (String path : tree.files()) {
        names.stat(node, path);
        data.useOnce(node, path, Access.READ);
      }
    }
  }

  private void add(int weight, Operation operation) {
    weighted.addAll(Collections.nCopies(weight, operation));
  }

  private void addOnFile(int weight, FileOperation operation) {
    add(
        weight,
        node -> {
          if (!tree.files().isEmpty()) {
            operation.on(node, data.pickFile());
          }
        });
  }

  /** Fails a fetch or a restore past its first block, which chance alone seldom does. */
  private void interruptTransfer(Node node, Call call) throws IOException {
    endFaults();
    String path = ModelTree.child(dice.pick(tree.directories()), "f.rw");
    data.writeTwoBlocks(node, path);
    if (call == Call.READ) {
      command(node, Verb.DETACH, path);
    }
    run.log("faults begin:", run.faults.beginPastFirstBlock(call, dice));
    if (call == Call.WRITE) {
      command(node, Verb.RESTORE, path);
    }
    data.useOnce(dice.pick(run.nodes), path, Access.READ);
  }

  private void command(Node node, Verb verb, String path) throws IOException {
    run.log(node, verb, path, tree.file(path));
    boolean restores = verb == Verb.RESTORE && node.state(path).dirty();
    List<String> failures = node.run(verb, path).failures();
    for (String failure : failures) {
      run.log("  failed:", failure);
      boolean refused =
          verb != Verb.RESTORE
              && (failure.contains("doesn't fit in the cache")
                  || (failure.contains("open for writing") && isKept(path)));
      assertThat(refused || run.faults.isActive()).as("a reason for: %s", failure).isTrue();
    }
    if (restores && failures.isEmpty()) {
      tree.file(path).checkAll(run.rig.origin.read(path));
    }
  }

  /** An owner keeps a file that is open, or whose restore has failed and is not yet retried. */
  private boolean isKept(String path) {
    return data.isOpen(tree.file(path))
        || run.nodes.stream().anyMatch(node -> !node.state(path).waiting().isEmpty());
  }

  private void dropKernelCaches(Node node) {
    run.log(node, "drop the kernel's caches");
    node.dropKernelCaches();
  }

  private void remount(Node node) throws IOException {
    data.closeAllOn(node);
    run.log(node, "remount");
    run.restart(node);
  }

  private void advance() {
    Duration time = Duration.ofMillis(dice.pick(List.of(100, 300, 1100, 3100, 6000)));
    run.log("advance", time);
    run.rig.clock.advance(time);
  }

  private void toggleFaults() {
    if (run.faults.isActive()) {
      endFaults();
    } else {
      run.log("faults begin:", run.faults.begin(dice));
    }
  }

  private void endFaults() {
    run.log("faults end");
    run.faults.end();
    run.awaitBackgroundTasks();
  }
}
