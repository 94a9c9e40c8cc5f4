package io.pcc.e2e.objects;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.pcc.cli.InProcess;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.EnumSource;

/** Behaviour that buckets and web servers share. */
@ParameterizedClass(name = "{0}")
@EnumSource(Site.Kind.class)
class ObjectMountTest extends RigTest {
  private static final List<String> NAMES =
      List.of("a b+c", "50%25 & more?#", "grüße", "a:b;c=[d]", "\"<x>'", "deep/er/file");

  @Parameter Site.Kind kind;

  @Test
  void objectsAreReadOnlyFilesThatAreFetchedOnceEvenAcrossARestart() throws IOException {
    Site site = kind.site(rig);
    for (String name : NAMES) {
      site.put(name, 3000);
    }
    site.put("empty", 0);
    byte[] large = site.put("large", 9 * MIB + 17);
    PccMount mount = site.mount();
    Shell.run(Shell.asUser(1000), "cat", mount.file("deep/er/file")).ok();
    assertThat(contents(mount.point)).isEqualTo(contents(site.files));
    Eventually.until(() -> mount.state("large").get("cachedBytes").asLong() >= large.length);
    assertThat(site.relay.bytes()).isLessThan(large.length + 100_000L);
    assertThat(site.relay.connections())
        .as("connections serve again")
        .isLessThan(site.relay.requests().size());
    assertThat(mount.stats().get("origin").asText()).isEqualTo(site.url);
    Shell.python(
        mount.point,
        """
        fails(errno.EROFS, put, "new", b"")
        fails(errno.EROFS, os.open, "large", os.O_WRONLY)
        fails(errno.ENOENT, get, "absent")
        fails(errno.ENOENT, get, b"\\xff")
        fails(errno.ENODATA, os.getxattr, "large", "user.x")
        assert os.listxattr("large") == [] and os.statvfs(".").f_flag & os.ST_RDONLY
        fd = os.open("large", os.O_RDONLY)
        os.fsync(fd)
        assert os.lseek(fd, 0, os.SEEK_HOLE) == os.fstat(fd).st_size
        """);
    String before = attributes(mount);

    mount.remount();
    site.relay.resetCounts();
    assertThat(attributes(mount)).isEqualTo(before);
    assertThat(contents(mount.point)).isEqualTo(contents(site.files));
    assertThat(mount.counter("originReadBytes")).isZero();
    assertThat(mount.requests("READ")).as("reads that passthrough missed").isZero();
  }

  @Test
  void anObjectReplacedMidReadNeverYieldsAMixOfBoth() throws IOException {
    Site site = kind.site(rig);
    List<String> names = List.of("blocks", "uncached");
    byte[] old = Data.randomBytes(24 * MIB, 1);
    byte[] next = Data.randomBytes(24 * MIB, 2);
    for (String name : names) {
      site.put(name, old);
    }
    byte[] whole = site.put("file", 64 * MIB);
    // So that only the precondition on each range request can detect the change.
    PccMount mount =
        site.mount(
            "--revalidate",
            "never",
            "--rule",
            "fname=blocks ro fill=blocks",
            "--rule",
            "fname=file ro fill=whole",
            "--rule",
            "* none");
    for (String name : names) {
      try (FileChannel reader = FileChannel.open(mount.file(name))) {
        assertThat(read(reader, 5 * MIB)).isEqualTo(slice(old, 5 * MIB));
        site.put(name, next);
        assertStale(reader, 20 * MIB);
        assertThat(read(reader, 5 * MIB)).isEqualTo(slice(old, 5 * MIB));
        Data.assertContent(mount.file(name), next);
        assertStale(reader, 15 * MIB);
        assertThat(reader.size()).isEqualTo(old.length);
      }
    }
    assertAnOvertakenWholeFillGivesItsReaderOneVersion(site, mount, whole);
  }

  private static void assertAnOvertakenWholeFillGivesItsReaderOneVersion(
      Site site, PccMount mount, byte[] old) throws IOException {
    Path draft = site.newTempFile();
    byte[] next = Data.write(draft, old.length);
    site.relay.limit(8L * MIB);
    try (FileChannel reader = FileChannel.open(mount.file("file"))) {
      assertThat(read(reader, 0)).isEqualTo(slice(old, 0));
      site.relay.stall();
      site.publish(draft, "file");
      site.relay.limit(0);
      site.relay.heal();
      assertThatIOException()
          .isThrownBy(
              () -> {
                for (int at = 0; at < old.length; at += MIB / 4) {
                  assertThat(read(reader, at)).isEqualTo(slice(old, at));
                }
              })
          .withMessageContaining("Stale file handle");
    }
    Data.assertContent(mount.file("file"), next);
  }

  @Test
  void anOpenCostsOneLookupAndOutsidersChangesShow() throws IOException {
    Site site = kind.site(rig);
    byte[] first = site.put("file", 1000);
    site.put("doomed", 10);
    PccMount patient = site.mount("--revalidate", "never");
    site.relay.resetCounts();
    Data.assertContent(patient.file("file"), first);
    assertThat(site.relay.requests())
        .map(request -> request.split(" ", -1)[0])
        .containsExactly("HEAD", "GET");

    PccMount mount = site.mount("--revalidate", "1s");
    Data.assertContent(mount.file("file"), first);
    assertThat(mount.file("doomed")).exists();
    assertThat(mount.file("new")).doesNotExist();
    Object inode = Files.getAttribute(mount.file("file"), "unix:ino");
    assertThat(Files.getAttribute(patient.file("file"), "unix:ino")).isEqualTo(inode);
    byte[] second = site.put("file", 1000);
    site.put("new/inside", 10);
    site.delete("doomed");
    Eventually.passes(
        () -> {
          assertThat(Files.readAllBytes(mount.file("file"))).isEqualTo(second);
          assertThat(mount.file("new/inside")).exists();
          assertThat(mount.file("doomed")).doesNotExist();
        });
    assertThat(Files.getAttribute(mount.file("file"), "unix:ino")).isNotEqualTo(inode);
    assertThat(Data.names(mount.point)).containsExactly("file", "new");
  }

  @Test
  void aNewAgentGoesOnWithOpenFilesListingsAndLocks() throws IOException {
    Site site = kind.site(rig);
    site.put("unread", new byte[] {'x'});
    byte[] kept = site.put("kept", 12 * MIB);
    byte[] old = site.put("replaced", 12 * MIB);
    for (int i = 0; i < 1100; i++) {
      site.put("many/" + "x".repeat(40) + i, 0);
    }
    PccMount mount = site.mountWithKeeper("--revalidate", "1s", "--rule", "* ro fill=blocks");
    try (FileChannel keptReader = FileChannel.open(mount.file("kept"));
        FileChannel oldReader = FileChannel.open(mount.file("replaced"));
        var listing = Files.newDirectoryStream(mount.file("many"))) {
      assertThat(read(oldReader, 3 * MIB)).isEqualTo(slice(old, 3 * MIB));
      assertThat(keptReader.tryLock(0, 10, true)).isNotNull();
      var names = listing.iterator();
      int listed = names.next() == null ? 0 : 1;
      Eventually.until(() -> mount.state("replaced").get("cachedBytes").asLong() >= MIB);
      Eventually.until(() -> isRangeMapStored(mount));
      byte[] next = site.put("replaced", 12 * MIB);

      mount.replaceAgent();
      // On S3, this needs the keys in the first agent's environment.
      assertThat(Shell.run("timeout", 60, Shell.asUser(1000), "cat", mount.file("unread")).ok())
          .isEqualTo("x");
      assertThat(read(keptReader, 9 * MIB)).isEqualTo(slice(kept, 9 * MIB));
      assertStale(oldReader, 9 * MIB);
      // Another page of the block, which isn't in the page cache.
      assertThat(read(oldReader, 4 * MIB - 8192)).isEqualTo(slice(old, 4 * MIB - 8192));
      Eventually.passes(() -> Data.assertContent(mount.file("replaced"), next));
      assertStale(oldReader, 10 * MIB);
      for (; names.hasNext(); names.next()) {
        listed++;
      }
      assertThat(listed).isEqualTo(1100);
      Shell.python(
          mount.point,
          """
          query = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, 0, 0, 0)
          found = fcntl.fcntl(os.open("kept", os.O_RDONLY), fcntl.F_GETLK, query)
          assert struct.unpack("hhqqi4x", found)[:4] == (fcntl.F_RDLCK, 0, 0, 10)
          one, two, other = (os.open(name, os.O_RDONLY) for name in ("kept", "kept", "replaced"))
          fcntl.flock(one, fcntl.LOCK_EX)
          fails(errno.EAGAIN, fcntl.flock, two, fcntl.LOCK_SH | fcntl.LOCK_NB)
          fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
          os.close(one)
          fcntl.flock(two, fcntl.LOCK_EX)
          """);
    }
  }

  @Test
  void anOfflineMountServesWhatWasAttachedAndAReadOutlastsACut() throws Exception {
    Site site = kind.site(rig);
    byte[] large = site.put("set/large", 3 * MIB);
    byte[] small = site.put("set/inner/small", 100);
    site.put("other", 2 * MIB);
    site.put("unwanted", 100);
    PccMount mount = site.mount("--offline", "--revalidate", "0s");
    InProcess.pcc("attach", "-r", mount.file("set")).ok();
    String listed = Shell.run("ls", "-lR", mount.point).ok();

    site.relay.cut();
    Data.assertContent(mount.file("set/large"), large);
    Data.assertContent(mount.file("set/inner/small"), small);
    assertThat(Shell.run("ls", "-lR", mount.point).ok()).isEqualTo(listed);
    Eventually.passes(
        () -> {
          assertThat(mount.stats().get("originAnswers").asBoolean()).isFalse();
          assertThat(mount.stats().get("warnings").toString()).contains(site.url + " fails");
        });
    Process killed = Shell.builder("cat", mount.file("unwanted")).start();
    Process waiting = Shell.builder("cmp", mount.file("other"), mount.atOrigin("other")).start();
    Eventually.until(() -> waitsForAgent(killed) && waitsForAgent(waiting));
    killed.destroyForcibly();
    Eventually.until(() -> !killed.isAlive());

    site.relay.heal();
    Eventually.until(() -> !waiting.isAlive());
    assertThat(waiting.exitValue()).isZero();
    Eventually.until(() -> mount.stats().get("originAnswers").asBoolean());
  }

  private static boolean waitsForAgent(Process process) {
    return Shell.run("cat", "/proc/" + process.pid() + "/wchan").out().contains("request_wait");
  }

  /** Whether the range map of a partial copy has reached the disk. */
  private static boolean isRangeMapStored(PccMount mount) {
    return !Shell.run("find", mount.cache, "-path", "*ranges*", "-type", "f").ok().isEmpty();
  }

  private static String contents(Object directory) {
    return Shell.bash(
        "cd \"$1\"; { find . -type d; find . -type f -printf '%P %s %Ts\\n' -exec cksum {} \\; ; } | LC_ALL=C sort",
        directory);
  }

  private static String attributes(PccMount mount) {
    return Shell.bash("find \"$1\" -printf '%P %i %s %T@ %C@\\n' | LC_ALL=C sort", mount.point);
  }

  private static byte[] slice(byte[] all, int offset) {
    return Arrays.copyOfRange(all, offset, offset + 4096);
  }

  private static byte[] read(FileChannel file, long offset) throws IOException {
    ByteBuffer buffer = ByteBuffer.allocate(4096);
    assertThat(file.read(buffer, offset)).isEqualTo(4096);
    return buffer.array();
  }

  private static void assertStale(FileChannel file, long offset) {
    assertThatIOException()
        .isThrownBy(() -> read(file, offset))
        .withMessageContaining("Stale file handle");
  }
}
