package io.pcc.cache.store;

import static io.pcc.cache.store.IndexRebuild.STEPS_BEFORE_SERVING;
import static io.pcc.cache.store.StoredCopies.id;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.RigTest;
import io.pcc.fuse.sys.BytePath;
import io.pcc.time.Clock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInfo;

/** Startup work doesn't grow with the cache. The tests run the background tasks themselves. */
class LargeIndexTest extends RigTest {
  private static final int COPIES = 4 * STEPS_BEFORE_SERVING;

  private final List<Runnable> background = new ArrayList<>();
  private Path cache;
  private Store store;
  private Disk disk;

  @Override
  protected boolean wantsPassthrough(TestInfo test) {
    return false;
  }

  @BeforeEach
  void fillCache() throws IOException {
    cache = rig.disk(64, "-N", 2 * COPIES, "-I", 256);
    CacheDirectory.claim(BytePath.of(cache.toString()), "origin").release();
    StoredCopies.addClean(cache, COPIES);
  }

  @AfterEach
  void closeStore() {
    if (store != null) {
      store.close();
    }
  }

  @Test
  void aRebuildThatIsCutShortIsBegunAgain() throws IOException {
    open();
    assertThat(store.usage().files()).isBetween(1L, STEPS_BEFORE_SERVING + 1L);
    store.close();
    background.removeFirst().run();
    assertThat(cache.resolve("index/closed")).doesNotExist();

    open();
    background.removeFirst().run();
    assertThat(store.usage().files()).isEqualTo(COPIES);
  }

  @Test
  void anOrderlyStartReadsNoRowsUnlessTheMarkHasNoTotals() throws IOException {
    open();
    background.removeFirst().run();
    Copy pinned = fetch(id(COPIES), new Tenancy("team", Duration.ZERO));
    store.setPinned(pinned.id, pinned, true);
    Map<String, Usage> totals = Map.copyOf(store.usageByTenant());
    assertThat(totals.get("team").pinnedBytes()).isPositive();
    store.close();
    open(); // loads the classes, which counts as bytes read
    store.close();

    assertThat(bytesReadToOpen()).isLessThan(32 << 10);
    assertThat(store.usageByTenant()).isEqualTo(totals);
    store.close();

    Files.write(cache.resolve("index/closed"), new byte[0]);
    assertThat(bytesReadToOpen()).isGreaterThan(COPIES * 30);
    assertThat(store.usageByTenant()).isEqualTo(totals);
    assertThat(background).isEmpty();
  }

  @Test
  void copiesThatChangeDuringARebuildAreCountedOnce() throws IOException {
    open();
    CompletableFuture<Void> rebuilt = CompletableFuture.runAsync(background.removeFirst());
    Set<FileId> clean = new HashSet<>();
    for (int number = 0; number < COPIES; number++) {
      Copy copy = store.load(id(number));
      if (number % 40 == 0) {
        copy.markDirty(StoredCopies.destination("f" + number));
      } else if (number % 4 == 1) {
        copy.delete();
      } else if (number % 4 == 2) {
        copy.delete();
        clean.add(fetch(copy.id, Tenancy.NONE).id);
      } else {
        disk.index().touch(copy.id, disk.nowMicros());
        clean.add(copy.id);
      }
    }
    rebuilt.join();
    List<Index.Row> rows = disk.index().leastRecentlyUsed(null, -1, 2 * COPIES);
    assertThat(rows).hasSameSizeAs(clean).allMatch(row -> clean.contains(row.id()));
    assertThat(store.usage().dirtyFiles()).isEqualTo(COPIES / 40);
    assertThat(store.usage().files()).isEqualTo(clean.size() + COPIES / 40);
    assertThat(store.usage().diskBytes())
        .isEqualTo(rows.stream().mapToLong(Index.Row::diskBytes).sum());
  }

  @Test
  void aRebuildSparesWhatIsInUseAndRemembersItsUse() throws IOException {
    List<FileId> late =
        Data.names(cache.resolve("clean/f")).stream()
            .map(name -> FileId.parse(name).orElseThrow())
            .toList();
    for (FileId id : List.of(late.get(0), late.get(1), id(-1), id(-2))) {
      Files.createFile(cache.resolve("hashes").resolve(id.toString()));
    }
    Instant old = Instant.now().plusMillis(1100);
    Eventually.until(() -> Instant.now().isAfter(old));
    open();
    store.load(late.get(1)).markDirty(StoredCopies.destination("f"));
    Copy unconfirmed = store.load(late.get(2));
    unconfirmed.rebase(unconfirmed.base, new BitSet());
    Files.writeString(cache.resolve("hashes").resolve(id(-2).toString()), "of a new fetch");
    long beforeUse = disk.nowMicros();
    disk.index().touch(late.get(3), disk.nowMicros());
    disk.index().flush();

    background.removeFirst().run();
    assertThat(unconfirmed.stat().size()).isOne();
    assertThat(store.usage().files()).isEqualTo(COPIES);
    assertThat(disk.index().leastRecentlyUsed(null, beforeUse - 1, COPIES))
        .extracting(Index.Row::id)
        .contains(late.get(3));
    assertThat(Data.names(cache.resolve("hashes")))
        .containsExactlyInAnyOrder(
            late.get(0).toString(), late.get(1).toString(), id(-2).toString());
  }

  private void open() throws IOException {
    CacheDirectory directory = CacheDirectory.claim(BytePath.of(cache.toString()), "origin");
    Warnings warnings = new Warnings(Clock.SYSTEM);
    store = new Store(new CacheDirectories(List.of(directory), List.of()), warnings, Clock.SYSTEM);
    disk = store.disks().getFirst();
    if (!disk.index().wasComplete()) {
      new IndexRebuild(disk, warnings).start(background::add);
    }
  }

  private Copy fetch(FileId id, Tenancy tenancy) throws IOException {
    Copy copy = disk.create(id, 0, StoredCopies.BASE, tenancy);
    Files.writeString(cache.resolve(copy.file.text()), "x");
    copy.markComplete(copy.base, new BlockHashes(), null);
    copy.commit();
    return copy;
  }

  private long bytesReadToOpen() throws IOException {
    long before = bytesRead();
    open();
    return bytesRead() - before;
  }

  private static long bytesRead() throws IOException {
    return Long.parseLong(
        Files.readAllLines(Path.of("/proc/thread-self/io")).getFirst().replace("rchar: ", ""));
  }
}
