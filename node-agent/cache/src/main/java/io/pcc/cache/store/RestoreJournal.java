package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.BufferUnderflowException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What an unfinished restore was about to write, and what it was overwriting. A retry uses it to
 * distinguish its own writes at the origin from an outsider's. Losing the journal can only cause a
 * spurious conflict, so no call throws: a failing cache disk must not block the restore.
 */
public final class RestoreJournal implements AutoCloseable {
  // An entry is a block number followed by the block's hash, or else starts with one of these tags.
  private static final long UNUSED_HASH = -1;
  private static final long SIZE = -2;
  private static final long PAGES = -3;

  private static final int MAX_ENTRY_BYTES = 2048;

  private final Health health;
  private final Map<Long, Set<Hash>> attempted = new HashMap<>();
  private final Set<Long> sizes = new HashSet<>();

  /**
   * The journal offsets of each block's page checksums. A terabyte of data has a gigabyte of
   * checksums.
   */
  private final Map<Long, List<Long>> pageOffsets = new HashMap<>();

  private @Nullable Descriptor file;
  private long end;

  RestoreJournal(Descriptor directory, FileId id, boolean resume, Health health) {
    this.health = health;
    try {
      file =
          DirectoryOps.open(
              directory, CacheDirectory.name(id), O_CREAT | O_RDWR | (resume ? 0 : O_TRUNC));
      if (resume) {
        read(file);
      }
    } catch (ErrnoException e) {
      health.report(e);
    }
  }

  /** The blocks that earlier attempts may have written. */
  public List<Long> blocks() {
    return List.copyOf(attempted.keySet());
  }

  /** The hashes of what earlier attempts may have written to a block. */
  public Set<Hash> attemptedHashes(long block) {
    return attempted.getOrDefault(block, Set.of());
  }

  /** The page checksums of the versions of a block that earlier attempts wrote or overwrote. */
  public List<PageChecksums> pages(long block) {
    List<PageChecksums> found = new ArrayList<>();
    Descriptor journal = file;
    if (journal != null) {
      for (long at : pageOffsets.getOrDefault(block, List.of())) {
        try {
          found.add(PageChecksums.decode(decoderAt(journal, at, MAX_ENTRY_BYTES)));
        } catch (ErrnoException e) {
          health.report(e);
        } catch (BufferUnderflowException corrupt) {
          // A corrupt entry proves nothing.
        }
      }
    }
    return found;
  }

  /** The smallest size to which an earlier attempt may have truncated the file. */
  public OptionalLong minSize() {
    return sizes.stream().mapToLong(Long::longValue).min();
  }

  /** The largest size that an earlier attempt may have given the file. */
  public OptionalLong maxSize() {
    return sizes.stream().mapToLong(Long::longValue).max();
  }

  /** Call before the file may get this size. */
  public void addSize(long size) {
    if (!sizes.contains(size)) {
      append(new Encoder().number(SIZE).number(size));
    }
  }

  /** Call before the block is written. */
  public void add(long block, Hash hash, PageChecksums pages) {
    if (!attemptedHashes(block).contains(hash)) {
      append(pages.encode(new Encoder().number(block).hash(hash).number(PAGES).number(block)));
    }
  }

  /** Call before a block with these pages is first overwritten. */
  public void addOverwritten(long block, PageChecksums pages) {
    append(pages.encode(new Encoder().number(PAGES).number(block)));
  }

  @Override
  public void close() {
    if (file != null) {
      file.close();
    }
  }

  private void read(Descriptor journal) throws ErrnoException {
    long start;
    do {
      start = end;
      try {
        for (Decoder in = decoderAt(journal, start, Blocks.SIZE);
            in.hasMore();
            end = start + in.position()) {
          readEntry(in, start);
        }
      } catch (BufferUnderflowException truncated) {
        // The next iteration starts at this entry.
      }
    } while (end > start);
    // Otherwise the part of a corrupt tail that later entries don't overwrite would be read as
    // entries.
    journal.truncate(end);
  }

  private void readEntry(Decoder in, long start) {
    long first = in.block(PAGES);
    if (first == PAGES) {
      long block = in.block(0);
      long at = start + in.position();
      var _ = PageChecksums.decode(in);
      pageOffsets.computeIfAbsent(block, _ -> new ArrayList<>(2)).add(at);
    } else if (first == SIZE) {
      sizes.add(in.nonNegative());
    } else {
      Hash hash = in.hash();
      if (first != UNUSED_HASH) {
        attempted.computeIfAbsent(first, _ -> new HashSet<>()).add(hash);
      }
    }
  }

  private static Decoder decoderAt(Descriptor journal, long offset, int length)
      throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment buffer = arena.allocate(length);
      return new Decoder(buffer.asSlice(0, journal.read(buffer, offset)).toArray(JAVA_BYTE));
    }
  }

  private void append(Encoder entry) {
    try {
      if (file != null) {
        byte[] bytes = entry.toBytes();
        file.write(bytes, end);
        end += bytes.length;
      }
    } catch (ErrnoException e) {
      health.report(e);
    }
  }
}
