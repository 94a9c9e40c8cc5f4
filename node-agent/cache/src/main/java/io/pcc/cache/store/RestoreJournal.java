package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.BufferUnderflowException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The blocks that an unfinished restore set out to write, and their hashes. With it, a later try
 * can tell its own work at the origin from an outsider's. Losing it can only cause a needless
 * conflict.
 */
public final class RestoreJournal implements AutoCloseable {
  /** In place of a block: the entry is the hash of a version that a failed try left. */
  private static final long LEFT_VERSION = -1;

  private final Health health;
  private final Map<Long, Set<Hash>> earlier = new HashMap<>();
  private @Nullable Descriptor file;
  private long end;

  RestoreJournal(Descriptor directory, FileId id, boolean resume, Health health) {
    this.health = health;
    try {
      file =
          Entries.open(
              directory, CacheDirectory.name(id), O_CREAT | O_RDWR | (resume ? 0 : O_TRUNC));
      read(file);
    } catch (ErrnoException e) {
      health.report(e);
    }
  }

  private void read(Descriptor journal) throws ErrnoException {
    try {
      for (Decoder in = new Decoder(journal.readAll()); in.hasMore(); end = in.position()) {
        long block = in.block(LEFT_VERSION);
        Hash hash = in.hash();
        earlier.computeIfAbsent(block, _ -> new HashSet<>()).add(hash);
      }
    } catch (BufferUnderflowException broken) {
      // Or what later entries don't cover of the rest would be read as entries.
      journal.truncate(end);
    }
  }

  /** The blocks that earlier tries may have written. */
  public List<Long> blocks() {
    return earlier.keySet().stream().filter(block -> block != LEFT_VERSION).toList();
  }

  /** What earlier tries may have written to a block. */
  public Set<Hash> tried(long block) {
    return earlier.getOrDefault(block, Set.of());
  }

  /** This try has failed, and leaves the origin's file at this version. */
  public void failedAt(Version version) {
    add(LEFT_VERSION, hashOf(version));
  }

  public boolean wasLeftAt(Version version) {
    return tried(LEFT_VERSION).contains(hashOf(version));
  }

  /**
   * Called before the block is written. A failing cache disk must not stop data from leaving it.
   */
  public void add(long block, Hash hash) {
    if (file == null || tried(block).contains(hash)) {
      return;
    }
    try {
      byte[] entry = entry(block, hash);
      file.write(entry, end);
      end += entry.length;
    } catch (ErrnoException e) {
      health.report(e);
    }
  }

  @Override
  public void close() {
    if (file != null) {
      file.close();
    }
  }

  private static byte[] entry(long block, Hash hash) {
    return new Encoder().number(block).hash(hash).toBytes();
  }

  private static Hash hashOf(Version version) {
    return Hash.of(new Encoder().version(version).toBytes());
  }
}
