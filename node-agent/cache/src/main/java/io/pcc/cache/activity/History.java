package io.pcc.cache.activity;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Open counts of this node's most used files, from which rules are advised. */
public final class History {
  public static final int MAX_FILES = 10_000;
  private static final int MAX_TENANTS = 8;

  /**
   * The counts of one file.
   *
   * @param path the path by which the file was first opened
   * @param handovers how often this node lost the lease after writing the file, or had to forward
   *     writes to another node
   */
  public record FileOpens(
      FileId id, BytePath path, List<String> tenants, long reads, long writes, long handovers) {
    private FileOpens plus(String tenant, long moreReads, long moreWrites, long moreHandovers) {
      boolean skipTenant =
          tenant.isEmpty() || tenants.contains(tenant) || tenants.size() == MAX_TENANTS;
      return new FileOpens(
          id,
          path,
          skipTenant ? tenants : Stream.concat(tenants.stream(), Stream.of(tenant)).toList(),
          reads + moreReads,
          writes + moreWrites,
          handovers + moreHandovers);
    }
  }

  private final Cache<FileId, FileOpens> files =
      Caffeine.newBuilder().maximumSize(MAX_FILES).executor(Runnable::run).build();

  public List<FileOpens> all() {
    return List.copyOf(files.asMap().values());
  }

  /** Another node has taken the file's lease. */
  public void revoked(FileId id) {
    files.asMap().computeIfPresent(id, (_, file) -> file.plus("", 0, 0, file.writes > 0 ? 1 : 0));
  }

  void opened(
      FileId id, Supplier<BytePath> path, String tenant, boolean writes, boolean forwarded) {
    files
        .asMap()
        .compute(
            id,
            (_, file) ->
                (file != null ? file : new FileOpens(id, path.get(), List.of(), 0, 0, 0))
                    .plus(tenant, writes ? 0 : 1, writes ? 1 : 0, writes && forwarded ? 1 : 0));
  }
}
