package io.pcc.cache.inode;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.Stat;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * What is known of a covered file whose inode has left memory, and its fixed-size encoding.
 *
 * @param name the id of its name
 * @param absentXattrs a set of {@link CommonXattr#bit}
 * @param allowed numbers, from 1, for the callers that the origin has let read it
 */
record SwappedInode(
    FileId name,
    OriginStat observed,
    LookupTime lookupTime,
    int absentXattrs,
    List<Short> allowed) {
  static final int BYTES = 160;
  static final int MAX_ALLOWED = 4;

  private static final int BODY_BYTES = BYTES - Integer.BYTES;

  void encode(ByteBuffer out) {
    Stat stat = observed.stat();
    out.clear().putLong(name.high()).putLong(name.low());
    out.putLong(observed.id().high()).putLong(observed.id().low());
    out.putInt(stat.device()).putLong(stat.inode()).putInt(stat.mode());
    out.putInt(stat.uid()).putInt(stat.gid());
    out.putLong(stat.size()).putLong(stat.sectors()).putInt(stat.blockSize());
    for (Instant time : List.of(stat.atime(), stat.mtime(), stat.ctime())) {
      out.putLong(time.getEpochSecond()).putInt(time.getNano());
    }
    out.putLong(observed.requestedAt());
    out.putLong(lookupTime.requestedAt()).putLong(lookupTime.validAt());
    out.put((byte) absentXattrs).put((byte) allowed.size());
    allowed.forEach(out::putShort);
    out.putInt(BODY_BYTES, checksum(out));
  }

  /** Null if the record is corrupt. */
  static @Nullable SwappedInode decode(ByteBuffer in) {
    if (in.clear().getInt(BODY_BYTES) != checksum(in)) {
      return null;
    }
    FileId name = new FileId(in.getLong(), in.getLong());
    FileId id = new FileId(in.getLong(), in.getLong());
    Stat stat =
        new Stat(
            in.getInt(),
            in.getLong(),
            in.getInt(),
            1,
            in.getInt(),
            in.getInt(),
            0,
            in.getLong(),
            in.getLong(),
            in.getInt(),
            time(in),
            time(in),
            time(in));
    OriginStat observed = new OriginStat(id, stat, in.getLong(), true);
    LookupTime lookupTime = new LookupTime(in.getLong(), in.getLong());
    int absentXattrs = in.get();
    List<Short> allowed = new ArrayList<>();
    for (int left = in.get(); left > 0; left--) {
      allowed.add(in.getShort());
    }
    return new SwappedInode(name, observed, lookupTime, absentXattrs, allowed);
  }

  private static Instant time(ByteBuffer in) {
    return Instant.ofEpochSecond(in.getLong(), in.getInt());
  }

  private static int checksum(ByteBuffer record) {
    CRC32C crc = new CRC32C();
    crc.update(record.slice(0, BODY_BYTES));
    return (int) crc.getValue();
  }
}
