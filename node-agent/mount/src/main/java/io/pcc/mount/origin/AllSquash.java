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
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/** Detects whether an NFS server maps all users to one, as with {@code all_squash} or an EFS access point. Mode bits then don't determine access. No mount option shows this, so the class probes for it. */
public final class AllSquash {
  private static final int MAX_ENTRIES = 64;

  /** A server may also squash only root, or only unknown users. */
  private static final List<Credentials> USERS =
      List.of(user(0x7FFF_0CC0), user(1000), user(1), Credentials.ROOT);

  private AllSquash() {}

  /** {@code mayWrite}: whether the probe may create a temporary empty file, if the modes are inconclusive. */
  public static boolean isOn(Descriptor root, boolean mayWrite) {
    if (isEveryonesOwn(root)) {
      return true;
    }
    try {
      BytePath writable = isOpenToAll(root) ? BytePath.of(".") : null;
      for (BytePath name : firstNames(root)) {
        try (Descriptor entry = Entries.open(root, name, O_PATH)) {
          if (isEveryonesOwn(entry)) {

            return true;
          }
          if (writable == null && isOpenToAll(entry)) {
            writable = name;
          }
        } catch (ErrnoException gone) {
          // Try the other entries.
        }
      }
      if (!mayWrite || writable == null) {
        return false;
      }
      try (Descriptor directory = Entries.open(root, writable, O_PATH | O_DIRECTORY)) {
        return givesOneOwner(directory);
      }
    } catch (ErrnoException refused) {
      return false;
    }
  }

  /** Whether all users have a permission that the mode grants only to the owner. */
  private static boolean isEveryonesOwn(Descriptor file) {
    try {
      Stat stat = file.stat();
      int ownersAlone = stat.mode() >> 6 & ~stat.mode();
      int access = (ownersAlone & R_OK) != 0 ? R_OK : ownersAlone & W_OK;
      if (access == 0 || !(stat.isDirectory() || stat.isRegular())) {
        return false;
      }
      for (Credentials user : USERS) {
        user.run(() -> Metadata.checkAccess(file, access));
      }
      return true;
    } catch (ErrnoException refused) {
      return false;
    }
  }

  private static boolean isOpenToAll(Descriptor file) throws ErrnoException {
    Stat stat = file.statAsKnown();
    return stat.isDirectory() && (stat.mode() & 03) == 03;
  }

  private static boolean givesOneOwner(Descriptor directory) throws ErrnoException {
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
        user.call(() -> Entries.open(directory, name, O_CREAT | O_EXCL | O_WRONLY, 0600))) {
      owner = file.statAsKnown().uid();
    }
    // In a sticky directory, the client's kernel lets only root or the owner remove the file.
    try {
      user.run(() -> Entries.unlink(directory, name));
    } catch (ErrnoException e) {
      Entries.unlink(directory, name);
    }
    return owner;
  }

  private static List<BytePath> firstNames(Descriptor root) throws ErrnoException {
    List<BytePath> names = new ArrayList<>();
    try (DirectoryReader reader = new DirectoryReader(root.reopen(O_RDONLY | O_DIRECTORY))) {
      for (DirectoryReader.Item item = reader.next();
          item != null && names.size() < MAX_ENTRIES;
          item = reader.next()) {
        if (!item.name().isDots()) {
          names.add(item.name());
        }
      }
    }
    return names;
  }

  private static Credentials user(int id) {
    return new Credentials(id, id, List.of());
  }
}
