package io.pcc.e2e.compatibility;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.LastRelease;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The last release writes a cache directory, and this one opens it. */
class ReleasedCacheTest extends RigTest {
  private static final List<String> BY_BLOCK = List.of("--rule", "fname=partial fill=blocks");

  @BeforeEach
  void beginWithTheLastRelease() {
    rig.useCheckout(LastRelease.checkout());
  }

  /** After a kill the index is rebuilt from the copies, and otherwise it is read. */
  @ParameterizedTest(name = "killed={0}")
  @ValueSource(booleans = {true, false})
  void noCopyIsLostOrFetchedAgain(boolean killed) throws IOException {
    PccMount old = rig.mountLocal(BY_BLOCK, RW_NO_AUTO_RESTORE);
    byte[] small = Data.write(old.atOrigin("small"), 1000);
    byte[] clean = Data.write(old.atOrigin("clean"), 3 * MIB + 1);
    byte[] pinned = Data.write(old.atOrigin("pinned"), 2 * MIB);
    byte[] patched = Data.write(old.atOrigin("patched"), 4 * MIB);
    byte[] partial = Data.writeSettled(old.atOrigin("partial"), 8 * MIB);
    InProcess.pcc("attach", old.file("small"), old.file("clean")).ok();
    InProcess.pcc("pin", old.file("pinned")).ok();
    readOneBlockOfPartial(old);
    Eventually.until(
        () ->
            !Data.names(old.cache.resolve("ranges")).isEmpty()
                && Data.names(old.cache.resolve("partial")).isEmpty());
    Shell.python(old.point, "os.pwrite(os.open('patched', os.O_RDWR), bytes([7] * 9), 2 * MIB)");
    Arrays.fill(patched, 2 * MIB, 2 * MIB + 9, (byte) 7);
    byte[] created = Data.write(old.file("unnamed"), 2 * MIB + 5);
    Shell.bash("cd \"$1\"; mkdir d; mv unnamed d/created", old.point);
    assertThat(old.stat("dirtyFiles")).isEqualTo(2);
    long cachedBytes = old.stat("cachedBytes");
    if (killed) {
      old.kill();
    } else {
      InProcess.pcc("umount", "--force", old.point).ok();
      old.awaitExit();
      assertThat(old.cache.resolve("index/closed")).exists();
    }
    assertThat(old.atOrigin("d/created")).isEmptyFile();

    PccMount mount = mountWithThisRelease(old, BY_BLOCK, RW_NO_AUTO_RESTORE);

    assertThat(mount.stat("cachedBytes")).isEqualTo(cachedBytes);
    assertThat(mount.stat("pinnedBytes")).isEqualTo(2 * MIB);
    assertThat(mount.state("pinned").get("pinned").asBoolean()).isTrue();
    Data.assertContent(mount.file("small"), small);
    Data.assertContent(mount.file("clean"), clean);
    Data.assertContent(mount.file("pinned"), pinned);
    Data.assertContent(mount.file("patched"), patched);
    Data.assertContent(mount.file("d/created"), created);
    readOneBlockOfPartial(mount);
    assertRestoresWithNoConflict(mount, "clean", "d", "partial", "patched", "pinned", "small");
    Data.assertContent(mount.atOrigin("patched"), patched);
    Data.assertContent(mount.atOrigin("d/created"), created);
    assertThat(mount.counter("originWrittenBytes"))
        .as("of the patched file, only one block")
        .isEqualTo(created.length + MIB);
    InProcess.pcc("scrub", mount.point).ok();
    assertThat(mount.counter("checksumErrors")).isZero();
    assertThat(mount.counter("originReadBytes")).isZero();
    Data.assertContent(mount.file("partial"), partial);
    assertThat(mount.counter("originReadBytes")).isEqualTo(7 * MIB);
  }

  @ParameterizedTest(name = "overOldData={0}")
  @ValueSource(booleans = {true, false})
  void aRestoreThatWasKilledGoesOn(boolean overOldData) throws IOException {
    PccMount old = rig.mountLocal(RW, "--restore-after", "0", "--restore-bandwidth", "4Mi");
    byte[] data = Data.randomBytes(30 * MIB, 1);
    if (overOldData) {
      Data.writeSettled(old.atOrigin("f"), data.length);
    }
    Files.write(old.file("f"), data, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    Eventually.until(() -> old.counter("originWrittenBytes") >= 2 * MIB);
    old.killBetweenCalls();
    assertIsHalfRestored(old, data);

    PccMount mount = mountWithThisRelease(old, RW);

    assertRestoresWithNoConflict(mount, "f");
    Data.assertContent(mount.atOrigin("f"), data);
  }

  /** The restore stops within a block, and the journal records the version that it left. */
  @Test
  void aRestoreThatFilledTheOriginGoesOnOnceThereIsRoom() throws IOException {
    Path origin = rig.memoryDisk("size=2560k");
    PccMount old = rig.mount(origin, RW_NO_AUTO_RESTORE);
    byte[] data = Data.write(old.file("f"), 5 * MIB);
    assertThat(InProcess.pcc("restore", old.file("f")).err()).contains("No space left");
    InProcess.pcc("umount", "--force", old.point).ok();
    old.awaitExit();
    assertIsHalfRestored(old, data);
    Shell.run("mount", "-o", "remount,size=16m", origin).ok();

    PccMount mount = mountWithThisRelease(old, RW);

    assertRestoresWithNoConflict(mount, "f");
    Data.assertContent(mount.atOrigin("f"), data);
  }

  private PccMount mountWithThisRelease(PccMount old, Object... flags) {
    rig.useCheckout(Shell.CHECKOUT);
    return rig.mountWithCache(old.origin, old.cache, flags);
  }

  private static void readOneBlockOfPartial(PccMount mount) {
    Shell.python(
        mount.point,
        """
        cached, truth = (os.pread(os.open(name, os.O_RDONLY), 4096, 5 * MIB) for name in ('partial', sys.argv[1]))
        assert cached == truth
        """,
        mount.atOrigin("partial"));
  }

  private static void assertIsHalfRestored(PccMount old, byte[] data) throws IOException {
    assertThat(Arrays.mismatch(Files.readAllBytes(old.atOrigin("f")), data))
        .as("how far the restore came")
        .isGreaterThanOrEqualTo(2 * MIB);
    assertThat(old.cache.resolve("journals")).isNotEmptyDirectory();
  }

  private static void assertRestoresWithNoConflict(PccMount mount, String... names)
      throws IOException {
    mount.restoreUntilClean();
    assertThat(mount.stats().get("conflicts")).isEmpty();
    assertThat(mount.stats().get("warnings")).isEmpty();
    assertThat(Data.names(mount.origin)).containsExactly(names);
  }
}
