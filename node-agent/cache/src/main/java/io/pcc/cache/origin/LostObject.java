package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.util.UUID;

/** A placeholder for an object that programs have open, and that its server no longer has. */
public record LostObject(UUID identity, Stat stat, long validatedAt) implements RemoteFile {
  public static Descriptor of(FileId id, Version version, Clock clock) {
    UUID identity = new UUID(id.high(), id.low());
    Stat stat = RemoteFile.statOf(identity, false, version.size(), version.mtime());
    return Descriptor.of(
        new LostObject(identity, stat.withIdentity(stat.inode(), 0), clock.nanoTime()));
  }

  @Override
  public int read(MemorySegment into, long offset) throws ErrnoException {
    if (offset >= stat.size()) {
      return 0;
    }
    throw new ErrnoException(ESTALE);
  }
}
