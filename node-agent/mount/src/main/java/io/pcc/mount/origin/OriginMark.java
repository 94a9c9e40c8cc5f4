package io.pcc.mount.origin;

import static io.pcc.fuse.sys.Errno.ENODATA;
import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.Optional;
import java.util.UUID;

/**
 * An xattr with a random value on an origin's root directory. Every client sees the same value, and
 * a recreated directory has none. An origin that rejects the xattr is used without it.
 */
final class OriginMark {
  private static final int XATTR_CREATE = 1;

  private final Descriptor root;
  private final BytePath name;

  /**
   * NFS supports only the user namespace. Elsewhere, the trusted namespace keeps users from
   * changing the mark.
   */
  OriginMark(Descriptor root, boolean onNfs) {
    this.root = root;
    this.name = BytePath.of((onNfs ? "user" : "trusted") + ".pcc.origin");
  }

  Optional<String> read() {
    try {
      return stored();
    } catch (ErrnoException absentOrUnsupported) {
      return Optional.empty();
    }
  }

  Optional<String> readOrCreate() {
    try {
      return stored();
    } catch (ErrnoException e) {
      if (!e.is(ENODATA)) {
        return Optional.empty();
      }
    }
    try {
      String value = UUID.randomUUID().toString().replace("-", "");
      Metadata.setXattr(root, name, value.getBytes(US_ASCII), XATTR_CREATE);
    } catch (ErrnoException e) {
      // Another node set it first, or the origin rejects it.
    }
    return read();
  }

  private Optional<String> stored() throws ErrnoException {
    return Optional.of(new String(Metadata.getXattr(root, name), US_ASCII))
        .filter(value -> value.matches("[0-9a-f]{32}"));
  }
}
