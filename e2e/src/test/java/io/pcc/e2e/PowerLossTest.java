package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CuttableDisk;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The cache disk loses all unsynced data, and the origin loses nothing. */
class PowerLossTest extends RigTest {
  /** Passthrough changes how writes reach the disk. It has no part in the index. */
  @ParameterizedTest(name = "passthrough={0}")
  @MethodSource("io.pcc.e2e.rig.Passthrough#modes")
  void everySyncedByteReachesTheOriginAndOthersAreLost(boolean passthrough) throws IOException {
    rig.close();
    rig = new Rig(passthrough);
    CuttableDisk disk = new CuttableDisk(rig);
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk.point, RW_NO_AUTO_RESTORE);
    Path source = rig.path("source");
    byte[] data = Data.write(source, 2 * MIB + 5);
    byte[] changed = Data.writeSettled(mount.atOrigin("changed"), 3 * MIB);
    System.arraycopy(data, 0, changed, MIB - 50, 100);
    Shell.python(
        mount.point,
        """
        data = get(sys.argv[1])
        def new(name, flags=0): return os.open(name, os.O_CREAT | os.O_RDWR | flags)
        f = new('changed'); os.pwrite(f, data[:100], MIB - 50); os.fsync(f)
        f = new('temporary'); os.write(f, data); os.rename('temporary', 'renamed'); os.fsync(f)
        f = new('fdatasync'); os.write(f, data); os.fdatasync(f)
        f = new('o_sync', os.O_SYNC); os.write(f, data)
        f = new('msync'); os.ftruncate(f, len(data))
        with mmap.mmap(f, 0) as mapped: mapped[:] = data; mapped.flush()
        put('unsynced', data)
        """,
        source);
    Map<String, byte[]> synced =
        Map.of(
            "changed", changed, "renamed", data, "fdatasync", data, "o_sync", data, "msync", data);
    Path control = copyOf(mount, "unsynced");
    Data.assertContent(control, data);
    List<String> names = List.copyOf(synced.keySet());
    List<Path> copies = names.stream().map(name -> copyOf(mount, name)).toList();

    losePower(disk, mount);
    assertThat(Files.exists(control) && Arrays.equals(Files.readAllBytes(control), data))
        .as("data that was never synced outlasted the cut")
        .isFalse();
    for (int i = 0; i < names.size(); i++) {
      Data.assertContent(copies.get(i), synced.get(names.get(i)));
    }
    mount.mount();
    mount.unmount();
    for (String name : names) {
      Data.assertContent(mount.atOrigin(name), synced.get(name));
    }
    assertThat(Data.names(mount.origin)).noneMatch(name -> name.contains("conflict"));
  }

  @Test
  void aCopyIsWholeOrGoneAndTheIndexIsRebuilt() throws IOException {
    CuttableDisk disk = new CuttableDisk(rig);
    Path origin = rig.directory("origin");
    byte[] half = Data.write(origin.resolve("half"), 48 * MIB);
    byte[] early = Data.write(origin.resolve("early"), MIB);
    byte[] late = Data.writeSettled(origin.resolve("late"), 2 * MIB);
    PccMount mount = rig.mountWithCache(origin, disk.point, "--warmup-bandwidth", "1Mi");
    Data.assertContent(mount.file("early"), early);
    mount.remount(); // the on-disk index now has only this copy
    Data.assertContent(mount.file("late"), late);
    Eventually.until(() -> Data.names(mount.cache.resolve("partial")).isEmpty());
    CompletableFuture<Shell.Result> attach =
        CompletableFuture.supplyAsync(() -> Shell.pcc("attach", mount.file("half")));
    Eventually.until(() -> mount.counter("originReadBytes") > 2 * MIB);
    disk.commitJournal();

    losePower(disk, mount);
    assertThat(attach.join().exit()).isOne();
    assertThat(mount.cache.resolve("partial")).isNotEmptyDirectory();
    assertThat(mount.cache.resolve("index/closed")).doesNotExist();
    mount.mount();
    assertThat(mount.stat("cachedBytes")).isEqualTo(3 * MIB);
    Data.assertContent(mount.file("early"), early);
    Data.assertContent(mount.file("late"), late);
    assertThat(mount.counter("originReadBytes")).isZero();
    Data.assertContent(mount.file("half"), half);
  }

  @Test
  void anIndexThatIsDamagedAfterAnOrderlyStopIsRebuilt() throws IOException {
    CuttableDisk disk = new CuttableDisk(rig);
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk.point);
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 2 * MIB);
    InProcess.pcc("pin", mount.file("f")).ok();
    mount.unmount();
    disk.commitJournal();

    losePower(disk, mount);
    assertThat(mount.cache.resolve("index/closed")).exists();
    Shell.python(
        mount.cache,
        "whole = get('index/index.db'); put('index/index.db', whole[:4096].ljust(len(whole), b'?'))");
    mount.mount();
    assertThat(mount.stat("pinnedBytes")).isEqualTo(2 * MIB);
    Data.assertContent(mount.file("f"), data);
    assertThat(mount.counter("originReadBytes")).isZero();
    assertThat(mount.stats().get("warnings")).isEmpty();
  }

  private static Path copyOf(PccMount mount, String name) {
    return mount.cache.resolve("dirty").resolve(mount.state(name).get("id").asText());
  }

  /** Kills the agent first, or it would see its disk fail, and restore what is in memory. */
  private static void losePower(CuttableDisk disk, PccMount mount) {
    mount.kill();
    disk.cut();
    disk.recover();
  }
}
