package io.pcc.mount.origin;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.R_OK;
import static io.pcc.fuse.sys.Posix.W_OK;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/**
 * Detects whether an NFS server maps all users to one, as with {@code all_squash} or an EFS access
 * point. Mode bits then don't determine access. No mount option shows this, so the class probes for
 * it.
 */
public final class AllSquash {
  private static final int MAX_ENTRIES = 64;

  /** A server may also squash only root, or only unknown users. */
  private static final List<Credentials> USERS =
      List.of(user(0x7FFF_0CC0), user(1000), user(1), Credentials.ROOT);

  private AllSquash() {}

  /**
   * {@code mayWrite}: whether the probe may create a temporary empty file, if the modes are
   * inconclusive.
   */
  public static boolean isOn(Descriptor root, boolean mayWrite) {
    if (grantsOwnerAccessToAll(root)) {
      return true;
    }
    try {
      BytePath writable = isWorldWritableDirectory(root) ? BytePath.of(".") : null;
      for (BytePath name : firstNames(root)) {
        try (Descriptor entry = DirectoryOps.open(root, name, O_PATH)) {
          if (grantsOwnerAccessToAll(entry)) {

            return true;
          }
          if (writable == null && isWorldWritableDirectory(entry)) {
            writable = name;
          }
        } catch (ErrnoException gone) {
          // Try the other entries.
        }
      }
      if (!mayWrite || writable == null) {
        return false;
      }
      try (Descriptor directory = DirectoryOps.open(root, writable, O_PATH | O_DIRECTORY)) {
        return mapsUsersToOneOwner(directory);
      }
    } catch (ErrnoException denied) {
      return false;
    }
  }

  /** Whether all users have a permission that the mode grants only to the owner. */
  private static boolean grantsOwnerAccessToAll(Descriptor file) {
    try {
      Stat stat = file.stat();
      int ownerOnlyBits = stat.mode() >> 6 & ~stat.mode();
      int access = (ownerOnlyBits & R_OK) != 0 ? R_OK : ownerOnlyBits & W_OK;
      if (access == 0 || !(stat.isDirectory() || stat.isRegular())) {
        return false;
      }
      for (Credentials user : USERS) {
        user.run(() -> Metadata.checkAccess(file, access));
      }
      return true;
    } catch (ErrnoException denied) {
      return false;
    }
  }

  private static boolean isWorldWritableDirectory(Descriptor file) throws ErrnoException {
    Stat stat = file.statCached();
    return stat.isDirectory() && (stat.mode() & 03) == 03;
  }

  private static boolean mapsUsersToOneOwner(Descriptor directory) throws ErrnoException {
    int owner = ownerOfNewFile(directory, USERS.getFirst());
    if (owner == USERS.getFirst().uid()) {
      return false;
    }
    for (Credentials user : USERS.subList(1, USERS.size())) {
      if (ownerOfNewFile(directory, user) != owner) {
        return false;
      }
    }
    return true;
  }

  private static int ownerOfNewFile(Descriptor directory, Credentials user) throws ErrnoException {
    BytePath name = BytePath.of(".pcc-probe-" + UUID.randomUUID());
    int owner;
    try (Descriptor file =
        user.call(() -> DirectoryOps.open(directory, name, O_CREAT | O_EXCL | O_WRONLY, 0600))) {
      owner = file.statCached().uid();
    }
    // In a sticky directory, the client's kernel lets only root or the owner remove the file.
    try {
      user.run(() -> DirectoryOps.unlink(directory, name));
    } catch (ErrnoException e) {
      DirectoryOps.unlink(directory, name);
    }
    return owner;
  }

  private static List<BytePath> firstNames(Descriptor root) throws ErrnoException {
    List<BytePath> names = new ArrayList<>();
    try (DirectoryReader reader = new DirectoryReader(root.reopen(O_RDONLY | O_DIRECTORY))) {
      for (DirectoryReader.Dirent dirent = reader.next();
          dirent != null && names.size() < MAX_ENTRIES;
          dirent = reader.next()) {
        if (!dirent.name().isDotOrDotDot()) {
          names.add(dirent.name());
        }
      }
    }
    return names;
  }

  private static Credentials user(int id) {
    return new Credentials(id, id, List.of());
  }
}
