package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.fetch.FetchScheduler;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.cache.store.Tenancy;
import io.pcc.cache.takeover.TakeoverTables;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.io.TempDir;

/** In a cache of 21 MiB, 18 files of 1 MiB are under the high watermark, and 15 under the low. */
@EnabledIfSystemProperty(
    named = "user.name",
    matches = "root",
    disabledReason = "a cache directory is given to root")
class EvictorTest {
  private Store store;
  private Evictor evictor;

  @BeforeEach
  void fillToTheHighWatermark(@TempDir Path directory) throws ErrnoException {
    Warnings warnings = new Warnings();
    CacheDirectory cache = CacheDirectory.claim(BytePath.of(directory.toString()), "origin");
    store = new Store(new CacheDirectories(List.of(cache), List.of()), warnings);
    store.recover(List.of());
    FetchScheduler fetchScheduler = new FetchScheduler();
    // No file is open or dirty, so nothing calls the kernel or the restore scheduler.
    InodeTable inodes =
        new InodeTable(
            new FileId(1, 0), new TakeoverTables(KeeperLink.none(), warnings), null, _ -> {});
    evictor =
        new Evictor(
            store,
            inodes,
            new InodeCopies(store, null, fetchScheduler),
            fetchScheduler,
            null,
            new Counters());
    evictor.setLimits(21L * Blocks.SIZE, 0, new Quotas(Map.of()));
    for (int file = 0; file < 18; file++) {
      admit(file, () -> {});
    }
  }

  private void admit(int file, Runnable onAdmitted) throws ErrnoException {
    FileId id = new FileId(0, file);
    evictor.admit(
        new SpaceRequest(id, Blocks.SIZE, 0, "", SpaceRequest.WHOLE),
        disk -> {
          onAdmitted.run();
          return cleanCopy(disk, id);
        });
  }

  private Copy cleanCopy(Disk disk, FileId id) throws ErrnoException {
    Version version = new Version(Blocks.SIZE, Instant.EPOCH, Instant.EPOCH);
    Copy copy = store.create(disk, id, id.low(), version, Tenancy.NONE);
    try (Descriptor file = store.open(copy, O_WRONLY)) {
      file.write(new byte[Blocks.SIZE], 0);
    }
    store.markComplete(copy, version, new BlockHashes(), null);
    store.commit(copy);
    return copy;
  }

  @Test
  void aTrimDuringAnAdmissionDoesNotLeaveTheCacheAboveTheLowWatermark() throws ErrnoException {
    evictor.trim();
    assertThat(store.usage().files()).isEqualTo(18);
    admit(18, evictor::trim);
    evictor.trim();
    assertThat(store.usage().files()).isEqualTo(15);
  }
}
