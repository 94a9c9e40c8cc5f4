package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.ERANGE;

import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Stat;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** Encodes a reply in place. Each worker reuses one instance. */
final class Reply {
  private static final int HEADER_BYTES = 16;
  private static final int ATTRIBUTE_BYTES = 88;
  private static final int ENTRY_BYTES = 40 + ATTRIBUTE_BYTES;
  private static final int FOPEN_DIRECT_IO = 1;
  private static final int FOPEN_KEEP_CACHE = 1 << 1;
  private static final int FOPEN_NOFLUSH = 1 << 5;
  private static final int FOPEN_PASSTHROUGH = 1 << 7;
  private static final long NANOS = 1_000_000_000;

  private final MemorySegment memory;
  private final ByteBuffer out;

  /* The references that the reply gives the kernel, which must be released if it is never sent. */
  private long[] nodeIds = new long[8];
  private int nodeIdCount;
  private long handle;

  Reply(MemorySegment memory) {
    this.memory = memory;
    this.out = memory.asByteBuffer().order(ByteOrder.nativeOrder());
  }

  /** Starts an empty reply, and returns its body. */
  ByteBuffer begin() {
    nodeIdCount = 0;
    handle = 0;
    return out.clear().position(HEADER_BYTES);
  }

  ByteBuffer body() {
    return out;
  }

  /** {@code status} is 0, a negated errno, or the code of a notification. */
  void send(Descriptor device, long unique, int status) throws ErrnoException {
    out.putInt(0, out.position()).putInt(4, status).putLong(8, unique);
    device.send(memory, out.position());
  }

  /** The reply so far, including the space for its header. */
  MemorySegment written() {
    return memory.asSlice(0, out.position());
  }

  /** The inverse of {@link #written}. */
  void restore(MemorySegment encoded) {
    memory.copyFrom(encoded);
    out.clear().position((int) encoded.byteSize());
  }

  long[] nodeIds() {
    return Arrays.copyOf(nodeIds, nodeIdCount);
  }

  /** 0 if the reply opens no handle. */
  long handle() {
    return handle;
  }

  /** Space for file data. Pass the number of bytes used to {@link #advance}. */
  MemorySegment dataBuffer(int bytes) {
    return memory.asSlice(out.position(), bytes);
  }

  void advance(int bytes) {
    out.position(out.position() + bytes);
  }

  void count(int value) {
    out.putInt(value).putInt(0);
  }

  void entry(Entry entry) {
    if (entry.nodeId() != 0) {
      nodeIds = nodeIdCount < nodeIds.length ? nodeIds : Arrays.copyOf(nodeIds, 2 * nodeIdCount);
      nodeIds[nodeIdCount++] = entry.nodeId();
    }
    Attributes attributes = entry.attributes();
    long attributeNanos = attributes == null ? 0 : attributes.validNanos();
    out.putLong(entry.nodeId()).putLong(0); // no generation: a nodeId is never reused
    out.putLong(entry.validNanos() / NANOS).putLong(attributeNanos / NANOS);
    out.putInt((int) (entry.validNanos() % NANOS)).putInt((int) (attributeNanos % NANOS));
    if (attributes == null) {
      out.put(new byte[ATTRIBUTE_BYTES]);
    } else {
      stat(attributes.stat());
    }
  }

  void attributes(Attributes attributes) {
    out.putLong(attributes.validNanos() / NANOS)
        .putInt((int) (attributes.validNanos() % NANOS))
        .putInt(0);
    stat(attributes.stat());
  }

  void opened(Opened opened) {
    handle = opened.handle();
    out.putLong(opened.handle());
    switch (opened) {
      case Opened.Served served -> out.putInt(served.keepPages() ? FOPEN_KEEP_CACHE : 0).putInt(0);
      case Opened.Direct direct ->
          out.putInt(FOPEN_DIRECT_IO | (direct.backingId() == 0 ? 0 : FOPEN_PASSTHROUGH))
              .putInt(direct.backingId());
      case Opened.Passthrough passthrough ->
          out.putInt(FOPEN_PASSTHROUGH | (passthrough.wantsFlush() ? 0 : FOPEN_NOFLUSH))
              .putInt(passthrough.backingId());
    }
  }

  /** An xattr's value or list. A {@code maxSize} of 0 asks for the length. */
  void xattr(byte[] value, int maxSize) throws ErrnoException {
    if (maxSize == 0) {
      count(value.length);
    } else if (value.length > maxSize) {
      throw new ErrnoException(ERANGE);
    } else {
      out.put(value);
    }
  }

  void lock(LockRange range) {
    out.putLong(range.start()).putLong(range.end()).putInt(range.kind().code()).putInt(range.pid());
  }

  void statfs(FileSystemStat stat) {
    out.putLong(stat.blocks()).putLong(stat.freeBlocks()).putLong(stat.availableBlocks());
    out.putLong(stat.inodes()).putLong(stat.freeInodes());
    out.putInt((int) stat.blockSize()).putInt(stat.maxNameLength()).putInt((int) stat.blockSize());
    out.put(new byte[28]);
  }

  FileSystem.Listing listing(int maxSize, boolean plus) {
    return new FileSystem.Listing() {
      private int remaining = maxSize;

      @Override
      public boolean wantsEntries() {
        return plus;
      }

      @Override
      public boolean reserve(BytePath name) {
        remaining -= (plus ? ENTRY_BYTES : 0) + 24 + name.length() + padding(name);
        return remaining >= 0;
      }

      @Override
      public void add(DirectoryReader.Dirent dirent, @Nullable Entry entry) {
        if (plus) {
          entry(entry == null ? Entry.absent(0) : entry);
        }
        out.putLong(dirent.inode())
            .putLong(dirent.next())
            .putInt(dirent.name().length())
            .putInt(dirent.type() >> 12);
        out.put(dirent.name().bytes()).put(new byte[padding(dirent.name())]);
      }
    };
  }

  private static int padding(BytePath name) {
    return -name.length() & 7;
  }

  private void stat(Stat stat) {
    out.putLong(stat.inode()).putLong(stat.size()).putLong(stat.sectors());
    int seconds = out.position();
    time(stat.atime(), seconds, seconds + 24);
    time(stat.mtime(), seconds + 8, seconds + 28);
    time(stat.ctime(), seconds + 16, seconds + 32);
    out.position(seconds + 36);
    out.putInt(stat.mode()).putInt(stat.links()).putInt(stat.uid()).putInt(stat.gid());
    out.putInt(stat.specialDevice()).putInt(stat.blockSize()).putInt(0);
  }

  private void time(Instant time, int secondsAt, int nanosAt) {
    out.putLong(secondsAt, time.getEpochSecond()).putInt(nanosAt, time.getNano());
  }
}
