package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * A file or a directory changes twice within one tick of the server's clock, and keeps its size. An
 * NFSv3 client sees no new version, and would serve its old pages for ever.
 */
@Tag("mount")
@Tag("nfs")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class SameTickTest {
  @AutoClose Rig rig;
  private NfsOrigin.Export export;
  private PccMount a;
  private PccMount b;

  @BeforeAll
  void mount() throws IOException {
    rig = new Rig(Passthrough.preferred());
    export = NfsOrigin.get().exportWithCoarseTimes(rig);
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    List<String> flags =
        List.of("--rule", "fname=rw* rw", "--rule", "fname=ro* ro", "--restore-after", "1h");
    a = rig.mount(export.a(), coordinator.joinAs("a"), flags);
    b = rig.mount(export.b(), coordinator.joinAs("b"), flags);
  }

  @ParameterizedTest
  @ValueSource(strings = {"ro", "none"})
  void anOutsidersChangeShows(String mode) {
    String name =
        withinOneTick(mode + "-outsider", "assert get(A) == b'old'; overwrite(SERVER, b'new')");
    Eventually.passes(() -> assertThat(a.file(name)).hasContent("new"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"ro", "none"})
  void anotherNodesChangeShowsAtTheNextOpen(String mode) {
    String name =
        withinOneTick(
            mode + "-node", "overwrite(A, b'one'); assert get(A) == b'one'; overwrite(B, b'two')");
    assertThat(a.file(name)).hasContent("two");
  }

  @Test
  void anOutsidersChangeToADirtyFileIsAConflict() {
    String name = withinOneTick("rw", "overwrite(A, b'own'); overwrite(SERVER, b'new')");
    Shell.pcc("restore", a.file(name)); // which fails, unless a lookup has found the conflict
    assertThat(export.atServer().resolve(name)).hasContent("new");
    assertThat(Shell.bash("cat \"$1\".pcc-conflict-*", export.atServer().resolve(name)))
        .isEqualTo("own");
  }

  /** The directory's timestamps are all that the client has to revalidate its names. */
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "assert not os.path.exists(A + 'new'); os.mkdir(B + 'new') | new old",
        "os.unlink(A + 'old'); put(B + 'old', b'') | old",
        "os.stat(A + 'old'); os.rename(B + 'old', B + 'new') | new",
        "os.listdir(A); put(B + 'new', b'') | new old",
        "put(A + 'new', b''); os.rename(B + 'new', B + 'other') | old other"
      })
  void anotherNodesChangeOfNamesShowsAtOnce(String steps, String names) {
    Shell.python(
        export.atServer(),
        """
      for number in range(60):
          name = f'names-{time.time_ns()}'
          A, B = f'{sys.argv[1]}/{name}/', f'{sys.argv[2]}/{name}/'
          os.mkdir(A)
          put(A + 'old', b'')
          os.stat(B + 'old')
          time.sleep(1.02 - time.time() % 1)
          os.mkdir(f'{sys.argv[5]}/{name}/tick')
          os.rmdir(f'{sys.argv[5]}/{name}/tick')
          began = os.stat(name).st_ctime
          exec(sys.argv[3])
          if os.stat(name).st_ctime == began: break
      else:
          sys.exit('the steps never fitted in one second')
      found = [each for each in ('new', 'old', 'other') if os.path.exists(A + each)]
      assert found == sys.argv[4].split() == sorted(os.listdir(A)), (found, os.listdir(A))
      """,
        a.point,
        b.point,
        steps,
        names,
        export.a());
  }

  /**
   * Runs the steps on new files that hold "old", until they fit in one second. Returns that file's
   * name.
   */
  private String withinOneTick(String prefix, String steps) {
    return Shell.python(
        export.atServer(),
        """
        def overwrite(path, data):
            with open(path, 'r+b') as file: file.write(data)
        for number in range(60):
            name = f'{sys.argv[3]}-{number}'
            A, B, SERVER = f'{sys.argv[1]}/{name}', f'{sys.argv[2]}/{name}', name
            time.sleep(1.02 - time.time() % 1)
            put(SERVER, b'old')
            began = os.stat(SERVER).st_ctime
            exec(sys.argv[4])
            if os.stat(SERVER).st_ctime == began: break
        else:
            sys.exit('the steps never fitted in one second')
        print(name)
        """,
        a.point,
        b.point,
        prefix,
        steps);
  }
}
