package io.pcc.fuse;

import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import java.util.OptionalInt;
import java.util.OptionalLong;

/**
 * The arguments of one {@code chmod}, {@code chown}, {@code truncate} or {@code utimens}.
 *
 * @param handle the file handle that the call used, if the kernel supplies it
 * @param uid or {@link Metadata#SAME_ID}, and likewise the gid
 * @param dropPrivileges whether to clear the setuid and setgid bits
 */
public record AttributeChange(
    OptionalLong handle,
    OptionalInt mode,
    int uid,
    int gid,
    OptionalLong size,
    Timestamp atime,
    Timestamp mtime,
    boolean dropPrivileges) {

  public boolean changesOwner() {
    return uid != Metadata.SAME_ID || gid != Metadata.SAME_ID;
  }
}
