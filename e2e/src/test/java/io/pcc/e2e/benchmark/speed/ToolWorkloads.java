package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.function.Consumer;

/** Programs that mostly look names up, in a tree that they have used before. */
final class ToolWorkloads {
  private static final Path NUMPY = Path.of("/usr/lib/python3/dist-packages/numpy");

  private final Fixtures fixtures;
  private final Memo<String, Path> trees;

  ToolWorkloads(Fixtures fixtures) {
    this.fixtures = fixtures;
    trees = new Memo<>(script -> fixtures.tree(script, files().directory, NUMPY));
  }

  Workload.Factory gitStatus() {
    String git = "env GIT_CONFIG_GLOBAL=/dev/null git -c user.name=pcc -c user.email= ";
    return rerun(
        "cp -r \"$1\"/. .; "
            + git
            + "init -q; "
            + git
            + "add .; "
            + git
            + "commit -qm files; "
            + git
            + "gc -q",
        git + "status --porcelain --branch",
        lines -> assertThat(lines).singleElement().asString().startsWith("##"));
  }

  Workload.Factory rsync() {
    return rerun("cp -r \"$1\"/. .", "rsync -ai \"$1\"/ .", lines -> assertThat(lines).isEmpty());
  }

  Workload.Factory importNumpy() {
    return rerun(
        "cp -rL \"$2\" .",
        "/usr/bin/python3 -S -c 'import numpy, os; print(os.path.relpath(numpy.__file__))'",
        lines -> assertThat(lines).containsExactly("numpy/__init__.py"));
  }

  /** The first runs bring the tree up to date: its index, its mtimes, or its bytecode. */
  private Workload.Factory rerun(String build, String script, Consumer<List<String>> check) {
    return (subject, _, _) -> {
      Storage storage = fixtures.storage(subject);
      Path copy = fixtures.coldCopy(storage, trees.get(build)).whenVisible();
      Path source = files().directory;
      for (int run = 0; run < (subject.isPcc() ? 5 : 2); run++) {
        Timing.ofScript(copy, script, source);
        storage.drain();
      }
      Instant[] touched = {Instant.now()};
      return new Workload.Trial(
          storage.setup(),
          _ -> {
            Eventually.until(
                () -> Instant.now().isAfter(touched[0].plus(SmallFileWorkloads.PAUSE)));
            Timing.Run run = Timing.ofScript(copy, script, source);
            touched[0] = Instant.now();
            check.accept(run.lines());
            return List.of(new Sample(run.timing(), 1, 0));
          });
    };
  }

  private DataSet files() {
    return fixtures.data(DataSet.Shape.small(fixtures.scale.smallFiles()));
  }
}
