package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;
import java.util.zip.CRC32C;

/** A copy's metadata, stored in an xattr on the copy so that it doesn't depend on the index. */
final class CopyRecord {
  static final BytePath XATTR = BytePath.of("user.pcc");

  private static final int READ_WRITE = 1;
  private static final int KEPT = 1 << 1;
  private static final int RESTORING = 1 << 2;
  private static final int RACY = 1 << 3;
  private static final int INLINE_HASHES = 1 << 4;
  private static final int HASHES_IN_FILE = 1 << 5;
  private static final int DESTINATION = 1 << 6;
  private static final int FORFEITED = 1 << 7;
  private static final int TENANCY = 1 << 8;

  private static final int RANGES = 1 << 9;

  private CopyRecord() {}

  static void write(Descriptor file, Copy copy) throws ErrnoException {
    try {
      Metadata.setXattr(file, XATTR, encode(copy), 0);
    } catch (ErrnoException e) {
      // ext4 also returns ENOSPC for an xattr over 4 KiB, which a very long path causes.
      throw e.is(ENOSPC) && encode(copy).length > 4000 ? new ErrnoException(ENAMETOOLONG) : e;
    }
  }

  static byte[] encode(Copy copy) {
    int flags =
        (copy.attachment == Attachment.READ_WRITE ? READ_WRITE : 0)
            | (copy.attachment == Attachment.KEPT ? KEPT : 0)
            | (copy.isRestoring() ? RESTORING : 0)
            | (copy.racyBlocks != null ? RACY : 0)
            | (copy.inlineHashes != null ? INLINE_HASHES : 0)
            | (copy.hashesDigest != null ? HASHES_IN_FILE : 0)
            | (copy.isDirty() ? DESTINATION : 0)
            | (copy.isForfeited() ? FORFEITED : 0)
            | (!copy.isComplete() ? RANGES : 0)
            | (copy.tenancy.equals(Tenancy.NONE) ? 0 : TENANCY);
    Encoder out = new Encoder().number(flags).version(copy.base).number(copy.diskBytes);
    if (copy.inlineHashes != null) {
      out.bytes(copy.inlineHashes);
    }
    if (copy.hashesDigest != null) {
      out.hash(copy.hashesDigest);
    }
    if (copy.isDirty()) {
      Credentials writer = copy.destination().writer();
      out.bytes(copy.destination().path().bytes()).bytes(copy.destination().handle());
      out.number(writer.uid()).number(writer.gid()).number(writer.groups().size());
      writer.groups().forEach(out::number);
    }
    if ((flags & TENANCY) != 0) {
      out.bytes(copy.tenancy.tenant().getBytes(UTF_8)).number(copy.tenancy.coldAfter().toMillis());
    }
    if (!copy.isComplete()) {
      out.hash(requireNonNullElse(copy.rangesDigest, Hash.UNKNOWN));
    }
    byte[] body = out.toBytes();
    return ByteBuffer.allocate(body.length + Integer.BYTES)
        .put(body)
        .putInt(checksum(body, flags))
        .array();
  }

  /** Empty if the record is corrupt. */
  static Optional<Copy> decode(byte[] record, FileId id, Copy.Area area, BytePath file) {
    int length = record.length - Integer.BYTES;
    if (length <= 0) {
      return Optional.empty();
    }
    Decoder in = new Decoder(Arrays.copyOf(record, length));
    try {
      long flags = in.number();
      if (checksum(Arrays.copyOf(record, length), flags)
          != ByteBuffer.wrap(record).getInt(length)) {
        return Optional.empty();
      }
      Version base = new Version(in.nonNegative(), in.time(), in.time());
      boolean complete = (flags & RANGES) == 0;
      boolean dirty = (flags & DESTINATION) != 0;
      if (dirty ? !complete : (flags & RESTORING) != 0) {
        return Optional.empty();
      }
      Copy copy =
          new Copy(
              id,
              area,
              file,
              base,
              !complete
                  ? new CopyState.Unmapped()
                  : base.equals(Version.NONE) ? new CopyState.Outdated() : new CopyState.Clean());
      copy.diskBytes = in.nonNegative();

      copy.attachment =
          (flags & KEPT) != 0
              ? Attachment.KEPT
              : (flags & READ_WRITE) != 0 ? Attachment.READ_WRITE : Attachment.READ_ONLY;

      copy.racyBlocks = (flags & RACY) != 0 ? new BitSet() : null;
      copy.inlineHashes = (flags & INLINE_HASHES) != 0 ? in.bytes() : null;
      copy.hashesDigest = (flags & HASHES_IN_FILE) != 0 ? in.hash() : null;
      if (dirty) {
        Destination destination = new Destination(BytePath.of(in.bytes()), in.bytes(), writer(in));
        copy.become(
            new CopyState.Dirty(destination, (flags & RESTORING) != 0, (flags & FORFEITED) != 0));
      }
      if ((flags & TENANCY) != 0) {
        copy.tenancy =
            new Tenancy(new String(in.bytes(), UTF_8), Duration.ofMillis(in.nonNegative()));
      }
      copy.rangesDigest = complete ? null : in.hash();
      return Optional.of(copy);
    } catch (BufferUnderflowException e) {
      return Optional.empty();
    }
  }

  private static Credentials writer(Decoder in) {
    int uid = (int) in.number();
    int gid = (int) in.number();
    List<Integer> groups = new ArrayList<>();
    for (long remaining = in.number(); remaining > 0; remaining--) {
      groups.add((int) in.number());
    }
    return new Credentials(uid, gid, List.copyOf(groups));
  }

  /**
   * An incomplete copy's checksum is inverted, so that a release without partial copies rejects the
   * record as corrupt.
   */
  private static int checksum(byte[] body, long flags) {
    CRC32C crc = new CRC32C();
    crc.update(body);
    return (int) ((flags & RANGES) == 0 ? crc.getValue() : ~crc.getValue());
  }
}
