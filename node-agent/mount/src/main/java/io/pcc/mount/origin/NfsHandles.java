package io.pcc.mount.origin;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HexFormat;
import java.util.Optional;

/**
 * Decides whether an NFS file handle is unique to one server. Not all are: the root of an export
 * with {@code fsid=0} has the same handle on every Linux server.
 */
final class NfsHandles {
  /** After the header of {@code struct file_handle}, and the client's file id and file type. */
  private static final int LENGTH_OFFSET = 20;

  private static final int HANDLE_OFFSET = LENGTH_OFFSET + Short.BYTES;

  /** A Linux server's handle starts with a version, an auth type, an fsid type and a file type. */
  private static final int HEADER_BYTES = 4;

  /** Indexed by fsid type. */
  private static final int[] FSID_BYTES = {8, 4, 12, 8, 8, 8, 16, 24};

  private static final int FIRST_FSID_TYPE_WITH_UUID = 4;
  private static final int EXPORT_ROOT = 0;
  private static final int INODE_32_AND_GENERATION = 1;
  private static final int INODE_64_AND_GENERATION = 0x81;

  private NfsHandles() {}

  /**
   * The server's handle in hex, if it contains a file system UUID or an inode generation. Non-Linux
   * servers' handles are opaque, so they prove nothing.
   *
   * @param clientHandle the result of {@code name_to_handle_at} on an NFS mount
   */
  static Optional<String> ifUnique(byte[] clientHandle) {
    if (clientHandle.length < HANDLE_OFFSET + HEADER_BYTES) {
      return Optional.empty();
    }
    int length =
        ByteBuffer.wrap(clientHandle).order(ByteOrder.LITTLE_ENDIAN).getChar(LENGTH_OFFSET);
    int fsidType = Byte.toUnsignedInt(clientHandle[HANDLE_OFFSET + 2]);
    if (HANDLE_OFFSET + length > clientHandle.length
        || clientHandle[HANDLE_OFFSET] != 1
        || clientHandle[HANDLE_OFFSET + 1] != 0
        || fsidType >= FSID_BYTES.length) {
      return Optional.empty();
    }
    int fileBytes = length - HEADER_BYTES - FSID_BYTES[fsidType];
    boolean hasUuid = fsidType >= FIRST_FSID_TYPE_WITH_UUID;
    boolean unique =
        switch (Byte.toUnsignedInt(clientHandle[HANDLE_OFFSET + 3])) {
          case EXPORT_ROOT -> hasUuid && fileBytes == 0;
          case INODE_32_AND_GENERATION -> fileBytes >= 8;
          case INODE_64_AND_GENERATION -> fileBytes >= 12;
          default -> hasUuid && fileBytes > 0;
        };
    return unique
        ? Optional.of(HexFormat.of().formatHex(clientHandle, HANDLE_OFFSET, HANDLE_OFFSET + length))
        : Optional.empty();
  }
}
