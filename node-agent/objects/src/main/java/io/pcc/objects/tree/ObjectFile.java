package io.pcc.objects.tree;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.ObjectVersion;
import java.lang.foreign.MemorySegment;
import java.util.UUID;

/** One version of an object. */
record ObjectFile(RangeReader reader, String key, ObjectVersion version, long validatedAt)
    implements RemoteFile {
  @Override
  public UUID identity() {
    return ObjectIds.of(key, version);
  }

  @Override
  public Stat stat() {
    return ObjectIds.statOf(identity(), version);
  }

  @Override
  public int read(MemorySegment into, long offset) throws ErrnoException {
    int count = Math.clamp(version.size() - offset, 0, (int) into.byteSize());
    reader.read(this, into.asSlice(0, count), offset);
    return count;
  }
}
