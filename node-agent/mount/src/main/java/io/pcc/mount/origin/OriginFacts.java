package io.pcc.mount.origin;

import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileHandles;
import io.pcc.fuse.sys.FileSystemIdentity;
import io.pcc.fuse.sys.Mount;
import io.pcc.identity.OriginIdentity;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Gathers an origin's identity from its file system. */
public final class OriginFacts {
  /** As in {@code 10.0.0.1@o2ib:10.0.0.2@o2ib:/scratch/fileset}. */
  private static final Pattern LUSTRE_NAME = Pattern.compile(":/([^/]+)");

  private OriginFacts() {}

  /**
   * Gathers the facts that identify an origin.
   *
   * @param mayMark whether to set a marker xattr on an origin that has no other proof of identity
   */
  public static OriginIdentity of(Origin origin, boolean mayMark) throws ErrnoException {
    String line = origin.fingerprint();
    if (origin.isRemote()) {
      return new OriginIdentity(line);
    }
    Descriptor root = origin.root();
    Mount mount = Mount.containing(origin.path());
    Map<String, String> facts = new HashMap<>();
    // On other file systems, a birth time may be synthetic and change, as on Samba and overlayfs.
    if (origin.scheme() == IdScheme.HANDLE) {
      FileSystemIdentity.birthTime(root)
          .ifPresent(time -> facts.put(OriginIdentity.BIRTH, time.toString()));
      FileSystemIdentity.uuid(root, mount.type())
          .ifPresent(uuid -> facts.put(OriginIdentity.UUID, uuid));
      if (isNfs(mount)) {
        NfsHandles.ifUnique(FileHandles.of(root))
            .ifPresent(handle -> facts.put(OriginIdentity.NFS_HANDLE, handle));
      }
    }
    // Only the newest NFS clients report a birth time, and older ones need a fact in common with
    // them.
    boolean proven = isNfs(mount) ? facts.containsKey(OriginIdentity.NFS_HANDLE) : !facts.isEmpty();
    OriginMark mark = new OriginMark(root, isNfs(mount));
    (proven || !mayMark ? mark.read() : mark.readOrCreate())
        .ifPresent(value -> facts.put(OriginIdentity.MARK, value));
    lustreName(mount).ifPresent(name -> facts.put(OriginIdentity.VOLUME, name));
    if (origin.scheme() == IdScheme.INODE && mount.inFileSystem(origin.path()).names().isEmpty()) {
      facts.putAll(FuseClients.factsOf(mount, root));
    }
    return new OriginIdentity(line, facts);
  }

  private static boolean isNfs(Mount mount) {
    return mount.type().equals("nfs") || mount.type().equals("nfs4");
  }

  /** The root of every Lustre file system has the same handle. */
  static Optional<String> lustreName(Mount mount) {
    Matcher name = LUSTRE_NAME.matcher(mount.source().text());
    return mount.type().equals("lustre") && name.find()
        ? Optional.of(BytePath.printable(name.group(1)))
        : Optional.empty();
  }
}
