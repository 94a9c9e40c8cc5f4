package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Revalidation;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LocalLeases;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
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
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.nio.file.Path;
import java.time.Duration;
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
  void fillToTheHighWatermark(@TempDir Path directory, @TempDir Path originPath)
      throws ErrnoException {
    Warnings warnings = new Warnings(Clock.SYSTEM);
    CacheDirectory cache = CacheDirectory.claim(BytePath.of(directory.toString()), "origin");
    store = new Store(new CacheDirectories(List.of(cache), List.of()), warnings, Clock.SYSTEM);
    store.recover(List.of());
    Origin origin =
        new Origin(Descriptor.open(BytePath.of(originPath.toString()), O_PATH), Clock.SYSTEM);
    // No file is open, dirty or fetched, so nothing calls the kernel, write-back or the origin.
    InodeTable inodes =
        new InodeTable(
            origin,
            store,
            new LocalLeases(),
            new RuleEvaluator(new RuleSet(List.of())),
            new Revalidation(Duration.ZERO, Map.of()),
            new TakeoverTables(KeeperLink.none(), warnings),
            null,
            Clock.SYSTEM);
    Fetcher fetcher = new Fetcher(null, null, Sharing.NONE, false, Clock.SYSTEM);
    evictor = new Evictor(store, inodes, fetcher, null, new Counters());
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
    Copy copy = disk.create(id, id.low(), version, Tenancy.NONE);
    try (Descriptor file = copy.open(O_WRONLY)) {
      file.write(new byte[Blocks.SIZE], 0);
    }
    copy.markComplete(version, new BlockHashes(), null);
    copy.commit();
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
