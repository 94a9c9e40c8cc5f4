package io.pcc.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.concurrent.Callable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Programs that use the origin directly. */
class OutsiderTest extends MountTest {
  @Test
  void everyKindOfChangeShows() throws IOException {
    PccMount mount = rig.mountLocal("--revalidate", "300ms");
    Shell.bash(
        "cd \"$1\"; mkdir d; for name in changed replaced deleted closed d/f; do echo old > $name; done",
        mount.origin);
    assertThat(Data.tree(mount.point)).isEqualTo(Data.tree(mount.origin));
    assertThat(mount.file("new")).doesNotExist();
    Shell.bash(
        "cd \"$1\"; echo longer > changed; echo NEW > t; mv t replaced; rm deleted; chmod 600 closed; mv d e; mkdir d; echo other > d/f; echo new > new",
        mount.origin);
    Eventually.passes(() -> assertThat(Data.tree(mount.point)).isEqualTo(Data.tree(mount.origin)));
  }

  @Test
  void aCopyThatWasOutdatedBetweenMountsIsNeverServedWhateverItsFirstUse() throws IOException {
    PccMount mount = rig.mountLocal("--revalidate", "never");
    List<String> names = List.of("read", "kept", "pinned", "closed", "moved", "linked");
    for (String name : names) {
      Files.writeString(mount.atOrigin(name), "old");
      assertThat(mount.file(name)).hasContent("old");
    }
    mount.unmount();
    for (String name : names) {
      Files.writeString(mount.atOrigin(name), "new");
    }
    mount.mount();
    InProcess.pcc("detach", "-k", mount.file("kept")).ok();
    InProcess.pcc("pin", mount.file("pinned")).ok();
    Shell.bash(
        "cd \"$1\"; cat read; chmod 600 closed; mv moved away; mv away moved; ln linked link",
        mount.point);
    for (String name : names) {
      assertThat(mount.file(name)).hasContent("new");
    }
  }

  @Test
  void withRevalidateNeverACachedFileIsNotAskedAbout() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--revalidate", "never");
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 1000);
    Data.assertContent(mount.file("f"), data);
    rig.cutOrigin();
    assertThat(Shell.run("timeout", "-s", "KILL", 20, "wc", "-l", mount.file("f")).exit()).isZero();
    Data.assertContent(mount.file("f"), data);
  }

  @Test
  void aChangeWithinOneTickOfTheOriginsClockIsFound() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--revalidate", "300ms");
    String name =
        withinOneSecond(
            mount, "put(theirs, b'old'); assert get(name) == b'old'; put(theirs, b'new')");
    Eventually.passes(() -> assertThat(mount.file(name)).hasContent("new"));
  }

  @Test
  void aConflictWithinOneTickOfTheOriginsClockIsFound() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), RW_NO_AUTO_RESTORE);
    String name =
        withinOneSecond(mount, "put(theirs, b'base'); put(name, b'mine'); put(theirs, b'hers')");
    Shell.pcc("restore", mount.file(name)); // which fails, unless a lookup has found the conflict
    assertThat(mount.atOrigin(name)).hasContent("hers");
    assertThat(Shell.bash("cat \"$1\".pcc-conflict-*", mount.atOrigin(name))).isEqualTo("mine");
  }

  /**
   * Runs the steps on new files until they all fall in one second, and returns that file's name.
   */
  private String withinOneSecond(PccMount mount, String steps) throws IOException {
    return Shell.python(
        mount.point,
        """
        for name in map(str, range(100)):
            theirs = sys.argv[1] + '/' + name
            put(theirs, b''); began = os.stat(theirs).st_ctime
            exec(sys.argv[2])
            if os.stat(theirs).st_ctime == began: break
        print(name)
        """,
        rig.slowOrigin().asOutsider(mount.origin),
        steps);
  }

  @ParameterizedTest
  @ValueSource(strings = {"ro", "none"})
  void anOpenDescriptorCatchesUp(String mode) throws IOException {
    PccMount mount = rig.mountLocal("--revalidate", "300ms", "--rule", "* " + mode);
    Files.writeString(mount.atOrigin("f"), "one");
    try (FileChannel file = FileChannel.open(mount.file("f"))) {
      Callable<String> content =
          () -> {
            ByteBuffer read = ByteBuffer.allocate(20);
            file.read(read, 0);
            return UTF_8.decode(read.flip()).toString();
          };
      assertThat(mount.file("f")).hasContent("one");
      Shell.bash(
          "cp -p \"$1\" \"$2\"; printf two > \"$1\"; touch -r \"$2\" \"$1\"",
          mount.atOrigin("f"),
          rig.path("times"));
      Eventually.until(() -> content.call().equals("two"));
      Files.writeString(mount.atOrigin("f"), ", three", StandardOpenOption.APPEND);
      Eventually.until(() -> content.call().equals("two, three"));
      assertThat(mount.file("f")).hasContent("two, three");
    }
  }

  @Test
  void anOriginClientThatCachesByThreadMisleadsNoCall() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), RW_NO_AUTO_RESTORE, "--revalidate", "100ms");
    Data.writeSettled(mount.atOrigin("overwritten"), 100);
    Shell.python(
        mount.point,
        """
        put('overwritten', b'new'); os.rename('overwritten', 'moved')
        for i in range(40):
            os.mkfifo(f'p{i}'); os.lstat(f'p{i}'); os.link(f'p{i}', f'l{i}')
            assert os.lstat(f'p{i}').st_nlink == 2
            os.chown(f'p{i}', 1000, 1000)
            assert done(spawn(lambda: (become(1000, 1000, [2000 + i]), os.chown(f'p{i}', -1, 2000 + i))))
        """);
    mount.restoreAll();
    assertThat(mount.atOrigin("moved")).hasContent("new");
  }

  @Test
  void takingALockShowsWhatTheLastHolderWrote() throws IOException {
    PccMount mount = rig.mountLocal("--revalidate", "never");
    Files.writeString(mount.atOrigin("f"), "old");
    assertThat(
            Shell.python(
                mount.point,
                """
        fd = os.open('f', os.O_RDONLY); os.pread(fd, 9, 0)
        put(sys.argv[1], b'newer')
        fcntl.flock(fd, fcntl.LOCK_SH)
        print(os.pread(fd, 9, 0).decode())
        """,
                mount.atOrigin("f")))
        .isEqualTo("newer");
  }

  @Test
  void aConflictKeepsBothVersionsAndIsReported() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE, "--revalidate", "300ms");
    List<String> directories = List.of("changed", "disguised", "replaced", "deleted", "gone");
    for (String directory : directories) {
      Files.writeString(Files.createDirectory(mount.atOrigin(directory)).resolve("f"), "base");
      Files.writeString(mount.file(directory + "/f"), " and mine", StandardOpenOption.APPEND);
    }
    Shell.bash(
        """
        cd "$1"
        printf theirs > changed/f
        touch -r disguised/f times; printf BASE > disguised/f; touch -r times disguised/f
        printf theirs > t; mv t replaced/f
        rm deleted/f
        rm -r gone
        """,
        mount.origin);
    mount.remount();
    List<Path> kept =
        mount.stats().get("conflicts").findValuesAsText("keptAs").stream().map(Path::of).toList();
    assertThat(kept)
        .map(Path::getParent)
        .containsExactlyInAnyOrderElementsOf(
            directories.stream()
                .map(directory -> directory.equals("gone") ? mount.point : mount.file(directory))
                .toList());
    for (Path file : kept) {
      assertThat(file).hasContent("base and mine");
      assertThat(file.getFileName()).asString().startsWith("f.pcc-conflict-");
    }
    assertThat(mount.file("changed/f")).hasContent("theirs");
    assertThat(mount.file("disguised/f")).hasContent("BASE");
    assertThat(mount.file("replaced/f")).hasContent("theirs");
    assertThat(mount.file("deleted/f")).doesNotExist();
    assertThat(mount.file("gone/f")).doesNotExist();
  }

  @Test
  void aWriteWhoseTimeIsReportedLateIsNoConflictWithTheNextOverwrite() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), RW_NO_AUTO_RESTORE);
    Shell.python(
        mount.point,
        """
        for name in map(str, range(4)):
            time.sleep(1.85 - time.time() % 1)
            with open(sys.argv[1] + '/' + name, 'wb', 0) as theirs:
                for _ in range(20): theirs.write(b'old'); time.sleep(0.015)  # across a tick of the clock
            put(name, b'mine')
        """,
        rig.slowOrigin().asOutsider(mount.origin));
    Data.writeSettled(mount.atOrigin("last"), 1);
    mount.restoreAll();
    assertThat(Shell.bash("cat \"$1\"/[0-9]*", mount.origin)).isEqualTo("mine".repeat(4));
  }

  @Test
  void aMoveOrAChmodIsNoConflict() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), RW_NO_AUTO_RESTORE);
    Files.writeString(mount.atOrigin("f"), "base");
    Files.writeString(mount.file("f"), " and mine", StandardOpenOption.APPEND);
    mount.kill();
    Shell.bash(
        "cd \"$1\"; mkdir d; mv f d/g; chmod 600 d/g", rig.slowOrigin().asOutsider(mount.origin));
    mount.mount();
    mount.unmount();
    assertThat(mount.atOrigin("d/g")).hasContent("base and mine");
    assertThat(Data.names(mount.origin)).containsExactly("d");
  }

  @Test
  void aReaderKeepsAFileThatWasMovedWhileItWasDirty() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE, "--revalidate", "0");
    Files.writeString(mount.file("f"), "mine");
    try (FileChannel reader = FileChannel.open(mount.file("f"))) {
      Files.move(mount.atOrigin("f"), mount.atOrigin("g"));
      mount.restoreAll();
      assertThat(reader.size()).isEqualTo(4);
      assertThat(reader.read(ByteBuffer.allocate(9))).isEqualTo(4);
    }
    assertThat(mount.atOrigin("g")).hasContent("mine");
  }

  @Test
  void aNameThatTheKernelRemembersAsAbsentOrOldLeadsToTheOutsidersFile() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE, "--revalidate", "never");
    Shell.bash(
        """
        test ! -e "$1/new"; echo old > "$2/replaced"; cat "$1/replaced"
        echo theirs | tee "$2/new" > "$2/t"; mv "$2/t" "$2/replaced"
        echo mine | tee -a "$1/new" "$1/replaced"
        """,
        mount.point,
        mount.origin);
    mount.restoreAll();
    assertThat(mount.atOrigin("new")).hasContent("theirs\nmine\n");
    assertThat(mount.atOrigin("replaced")).hasContent("theirs\nmine\n");
  }

  @Test
  void aSymbolicLinkSwappedInDoesNotLeadTheAgentOutOfTheOrigin() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    Path elsewhere = rig.directory("elsewhere");
    Files.writeString(elsewhere.resolve("f"), "untouched");
    Files.writeString(Files.createDirectory(mount.file("d")).resolve("f"), "mine");
    mount.kill();
    Shell.bash("cd \"$1\"; rm -r d; ln -s \"$2\" d", mount.origin, elsewhere);
    mount.mount();
    mount.unmount();
    assertThat(Data.names(elsewhere)).containsExactly("f");
    assertThat(elsewhere.resolve("f")).hasContent("untouched");
    assertThat(Shell.bash("cat \"$1\".pcc-conflict-*", mount.atOrigin("f"))).isEqualTo("mine");
  }
}
