package io.pcc.fuse;

import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import java.util.OptionalInt;
import java.util.OptionalLong;

/**
 * What one {@code chmod}, {@code chown}, {@code truncate} or {@code utimens} asks for.
 *
 * @param handle the open file that the call came through, if the kernel says
 * @param uid or {@link Metadata#SAME_ID}, and likewise the gid
 * @param dropPrivileges whether the set-user-ID and set-group-ID bits are to go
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
