package io.pcc.cache.origin;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileHandles;
import io.pcc.fuse.sys.Mount;
import java.util.Set;

/** What identifies a file at one origin. */
public enum IdScheme {
  /** The file handle, which differs even if an inode number is reused. */
  HANDLE,
  INODE,
  /** For origins whose inode numbers don't survive a remount. */
  PATH,
  /** An object's key and its version, so that a replaced object is another file. */
  OBJECT;

  private static final Set<String> FUSE_WITH_REAL_INODES =
      Set.of(
          "fuse.mfs",
          "fuse.lizardfs",
          "fuse.saunafs",
          "fuse.glusterfs",
          "fuse.ceph-fuse",
          "fuse.juicefs");
  private static final Set<String> WITH_SYNTHETIC_INODES =
      Set.of("cifs", "smb3", "vfat", "exfat", "9p", "virtiofs", "overlay");

  static IdScheme of(Mount mount, Descriptor root) {
    // A FUSE file handle holds a number that each client assigns for itself.
    if (mount.type().startsWith("fuse")) {
      return FUSE_WITH_REAL_INODES.contains(mount.type()) || isMooseFs(mount) ? INODE : PATH;
    }
    if (WITH_SYNTHETIC_INODES.contains(mount.type())) {
      return PATH;
    }
    try {
      FileHandles.of(root);
      return HANDLE;
    } catch (ErrnoException e) {
      return INODE;
    }
  }

  static boolean isMooseFs(Mount mount) {
    return mount.type().equals("fuse.mfs") || mount.source().text().startsWith("mfs#");
  }
}
