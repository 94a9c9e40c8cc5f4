package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Every user is squashed to nobody at the server, as on an EFS access point, so no user owns the
 * files that they create. Each script runs on bare NFS and on the mount, and each step must have
 * the same outcome on both.
 */
@Tag("mount")
@Tag("nfs")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class AllSquashTest {
  private static final String STEPS =
      """
      os.chdir(sys.argv[1])
      become(1000, 1000)
      F, G = 'f.' + sys.argv[2], 'g.' + sys.argv[2]
      def append(name, data):
          with open(name, 'ab') as file: file.write(data)
      mode = lambda name: oct(os.stat(name).st_mode)
      for step in sys.argv[3].splitlines():
          try:
              print(step, '->', eval(step))
          except OSError as error:
              print(step, '->', errno.errorcode[error.errno])
      """;

  @AutoClose private Rig rig;
  private NfsOrigin.Export export;
  private PccMount mount;

  @BeforeAll
  void mount() throws IOException {
    NfsOrigin nfs = NfsOrigin.get();
    rig = new Rig(Passthrough.preferred());
    export = nfs.export(rig, "all_squash");
    mount =
        rig.mount(export.a(), "--rule", "fname=*.rw rw", "--rule", "* ro", "--revalidate", "100ms");
  }

  @ParameterizedTest
  @ValueSource(strings = {"rw", "ro"})
  void aUserWritesInADirectoryOfTheirOwn(String rule) throws IOException {
    assertThat(
            compare(
                rule,
                "",
                """
                os.mkdir('own', 0o700)
                os.chdir('own')
                put(F, b'one')
                append(F, b' two')
                os.truncate(F, 6)
                os.rename(F, G)
                os.link(G, F)
                os.symlink(G, 'link')
                get('link')
                os.unlink(F)
                os.mkdir('d')
                os.rename('d', '../moved')
                os.rmdir('../moved')
                sorted(os.listdir())
                """))
        .doesNotContain("-> E");
  }

  @ParameterizedTest
  @ValueSource(strings = {"rw", "ro"})
  void aUserChangesTheModeAndTimesOfTheirFile(String rule) throws IOException {
    assertThat(
            compare(
                rule,
                "",
                """
                put(F, b'data')
                os.chmod(F, 0o600)
                mode(F), get(F), os.access(F, os.W_OK), os.access(F, os.X_OK)
                os.utime(F)
                os.utime(F, (5, 7))
                os.stat(F).st_mtime
                os.chown(F, 0, 0)
                os.chmod(F, 0o400)
                append(F, b'refused')
                get(F)
                """))
        .contains("0o600) -> None", "(5, 7)) -> None", "b'refused') -> EACCES");
  }

  /** The client's kernel applies the sticky bit itself, with the user's own ID. */
  @ParameterizedTest
  @ValueSource(strings = {"rw", "ro"})
  void aStickyDirectoryProtectsWhatItDoesOnBareNfs(String rule) throws IOException {
    assertThat(
            compare(
                rule,
                "chmod 1777 .; echo theirs > theirs; chown 1001 theirs",
                """
                put(F, b'data')
                os.rename(F, G)
                os.unlink(G)
                os.unlink('theirs')
                os.rename('theirs', 'taken')
                sorted(os.listdir())
                """))
        .contains("b'data') -> None", "unlink('theirs') -> EPERM");
  }

  /** The mode bits allow the user, but the server denies access. */
  @ParameterizedTest
  @ValueSource(strings = {"rw", "ro"})
  void whatTheServerRefusesStaysRefused(String rule) throws IOException {
    assertThat(
            compare(
                    rule,
                    "mkdir -m 700 d; echo secret | tee d/f > f.$2; chmod 600 f.$2; chown -R 1000 d f.$2",
                    """
                get(F)
                append(F, b'x')
                os.truncate(F, 0)
                os.chmod(F, 0o666)
                os.utime(F, (5, 7))
                os.listdir('d')
                get('d/f')
                put('d/' + F, b'')
                """)
                .lines())
        .allMatch(line -> line.matches(".* -> E(ACCES|PERM)"));
  }

  /**
   * Returns the steps' outcomes. The preparation is a shell script, which root runs at the server.
   */
  private String compare(String rule, String preparation, String steps) throws IOException {
    String bare = prepare(rule, preparation);
    String cached = prepare(rule, preparation);
    Eventually.until(() -> Files.exists(mount.file(cached)));
    String expected = Shell.python(Path.of("/"), STEPS, export.b().resolve(bare), rule, steps);
    assertThat(Shell.python(Path.of("/"), STEPS, mount.file(cached), rule, steps))
        .isEqualTo(expected);
    mount.restoreUntilClean();
    assertThat(describe(cached)).isEqualTo(describe(bare));
    return expected;
  }

  private String prepare(String rule, String preparation) {
    String name = rig.path("test").getFileName().toString();
    Shell.bash(
        "mkdir -m 777 \"$1\"; cd \"$1\"; " + preparation, export.atServer().resolve(name), rule);
    return name;
  }

  private String describe(String name) {
    return Shell.bash(
        "cd \"$1\"; { find . -printf '%P %y %m %U:%G\\n'; find . -type f -exec cksum {} +; } | sort",
        export.atServer().resolve(name));
  }
}
