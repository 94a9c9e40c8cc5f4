package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EOVERFLOW;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static java.util.Objects.requireNonNull;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileHandles;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.RemoteTree;
import io.pcc.fuse.sys.Stat;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The root of the shared file system or of the server's tree, and the ids of the files under it. */
public final class Origin {
  private final Descriptor root;
  private final BytePath path;
  private final @Nullable Mount mount;
  private final @Nullable RemoteTree tree;
  private final IdScheme scheme;
  private final Detours detours;
  private final int rootDevice;
  private final Map<Integer, Long> volumes = new ConcurrentHashMap<>();

  /** Held open: NFS would unmount an idle submount, and might reuse its device number. */
  private final List<Descriptor> submounts = new CopyOnWriteArrayList<>();

  /** Takes ownership of a directory that is open with {@code O_PATH}. */
  public Origin(Descriptor root) throws ErrnoException {
    this.root = root;
    this.path = Entries.pathOf(root);
    this.mount = Mount.holding(path);
    this.scheme = IdScheme.of(mount, root);
    this.detours = new Detours(mount.type().startsWith("fuse"));
    this.rootDevice = root.stat().device();
    this.tree = null;
  }

  /** Takes ownership of the tree of a bucket or a web server. */
  public Origin(RemoteTree tree) {
    this.root = Descriptor.of(tree.root());
    this.path = BytePath.of(tree.url());
    this.mount = null;
    this.scheme = IdScheme.OBJECT;
    this.detours = new Detours(false);
    this.rootDevice = tree.root().stat().device();
    this.tree = tree;
  }

  /** Null for a file system. */
  @Nullable RemoteTree tree() {
    return tree;
  }

  public boolean isRemote() {
    return tree != null;
  }

  public boolean isNfs() {
    return mount != null && mount.type().startsWith("nfs");
  }

  /** Closes the connections to a server, and the fds on the mounts inside the origin. */
  public void close() {
    submounts.forEach(Descriptor::close);
    submounts.clear();
    if (tree != null) {
      tree.close();
    }
  }

  public Descriptor root() {
    return root;
  }

  public BytePath path() {
    return path;
  }

  public Detours detours() {
    return detours;
  }

  public IdScheme scheme() {
    return scheme;
  }

  /** One line that identifies this origin, wherever it is mounted. */
  public String fingerprint() throws ErrnoException {
    if (mount == null) {
      return requireNonNull(tree).fingerprint();
    }
    // A disk's device name can change at a reboot; the handle of the root tells disks apart.
    String source =
        mount.source().under(BytePath.of("/dev")).isPresent() ? "disk" : mount.source().toString();
    return String.join(
        " ",
        mount.type(),
        source,
        mount.inFileSystem(path).toString(),
        scheme.name(),
        observe(root, () -> BytePath.EMPTY).id().toString());
  }

  /** Stats a name in a directory. The path is computed only if the file id needs it. */
  public Observation observe(
      Descriptor directory, BytePath name, Credentials who, Supplier<BytePath> path)
      throws ErrnoException {
    if (scheme == IdScheme.HANDLE || scheme == IdScheme.OBJECT) {
      try (Descriptor file = who.call(() -> Entries.open(directory, name, O_PATH))) {
        return observeJustOpened(file, path);
      } catch (ErrnoException e) {
        if (!e.is(EOVERFLOW)) {
          throw e;
        }
      }
      // An NFS submount has no file handle until it is mounted, which only O_DIRECTORY triggers.
      try (Descriptor file = who.call(() -> Entries.open(directory, name, O_PATH | O_DIRECTORY))) {
        return observeJustOpened(file, path);
      }
    }
    long askedAt = System.nanoTime();
    Instant now = Instant.now();
    return identify(null, who.call(() -> directory.stat(name)), path, askedAt, now);
  }

  public Observation observe(Descriptor file, Supplier<BytePath> path) throws ErrnoException {
    long askedAt = System.nanoTime();
    Instant now = Instant.now();
    return identify(file, detours.stat(file), path, askedAt, now);
  }

  /** Faster, for a file that this thread has opened by name and not changed since. */
  public Observation observeJustOpened(Descriptor file, Supplier<BytePath> path)
      throws ErrnoException {
    RemoteFile remote = file.remote();
    long askedAt = remote != null ? remote.seenAt() : System.nanoTime();
    Instant now = Instant.now();
    return identify(file, file.stat(), path, askedAt, now);
  }

  /** Fastest, for a file that this thread has just created: the origin's reply included the attributes. */
  public Observation observeJustMade(Descriptor file, Supplier<BytePath> path)
      throws ErrnoException {
    long askedAt = System.nanoTime();
    return identify(file, file.statAsKnown(), path, askedAt, Instant.now());
  }

  /** The id of a file at this path, if the scheme is {@link IdScheme#PATH}. */
  public static FileId idAt(int type, BytePath path) {
    return FileId.of(type, 0, path.bytes());
  }

  /** Whether this is the file with that id. With path ids, only the type can be checked. */
  public boolean isSame(Observation observed, FileId id, int type) {
    return scheme == IdScheme.PATH ? observed.stat().type() == type : observed.id().equals(id);
  }

  /** A file handle that may find the file after a move; empty if the origin has none. */
  public byte[] handleOf(Descriptor file) {
    try {
      return scheme == IdScheme.HANDLE ? FileHandles.of(file) : new byte[0];
    } catch (ErrnoException e) {
      return new byte[0];
    }
  }

  public Descriptor openHandle(byte[] handle) throws ErrnoException {
    try (Descriptor readable = root.reopen(O_RDONLY | O_DIRECTORY)) {
      return FileHandles.open(readable, handle);
    }
  }

  /** Opens a path under the root with {@code O_PATH}, however long it is. */
  public Descriptor walk(BytePath relative, Credentials who) throws ErrnoException {
    Descriptor at = root.retain();
    for (BytePath name : relative.names()) {
      try (Descriptor directory = at) {
        at = Access.asCallerOrAgent(who, () -> enter(directory, name));
      }
    }
    return at;
  }

  /** Opens any file with {@code O_PATH}, and mounts it if it is an automount point. */
  private static Descriptor enter(Descriptor directory, BytePath name) throws ErrnoException {
    try {
      return Entries.open(directory, name, O_PATH | O_DIRECTORY);
    } catch (ErrnoException e) {
      if (!e.is(ENOTDIR)) {
        throw e;
      }
      return Entries.open(directory, name, O_PATH);
    }
  }

  private Observation identify(
      @Nullable Descriptor file, Stat stat, Supplier<BytePath> path, long askedAt, Instant now)
      throws ErrnoException {
    long volume = stat.device() == rootDevice ? 0 : volume(stat.device(), path.get());
    FileId id =
        switch (scheme) {
          case HANDLE -> FileId.of(stat.type(), volume, handleOrInode(requireNonNull(file), stat));
          case INODE -> idOfInode(stat.type(), volume, stat.inode());
          case PATH -> idAt(stat.type(), path.get());
          case OBJECT -> idOf(requireNonNull(requireNonNull(file).remote()).identity());
        };
    // The mount is one device, so the inode numbers of a volume inside the origin are remapped to keep them distinct.
    Stat shown =
        volume == 0 ? stat : stat.withIdentity(stat.inode() ^ (volume << 40), stat.links());
    return new Observation(id, shown, askedAt, Version.of(stat).unsettledFor(now).isZero());
  }

  private static byte[] handleOrInode(Descriptor file, Stat stat) throws ErrnoException {
    try {
      return FileHandles.of(file);
    } catch (ErrnoException e) {
      if (e.is(EOPNOTSUPP)) {
        return bytesOf(stat.inode());
      }
      throw e;
    }
  }

  private static FileId idOf(UUID identity) {
    return new FileId(identity.getMostSignificantBits(), identity.getLeastSignificantBits());
  }

  static FileId idOfInode(int type, long volume, long inode) {
    return FileId.of(type, volume, bytesOf(inode));
  }

  private static byte[] bytesOf(long inode) {
    return ByteBuffer.allocate(Long.BYTES).putLong(inode).array();
  }

  /** Identifies a file system mounted inside the origin by its path, since device numbers aren't stable. */
  private long volume(int device, BytePath inside) throws ErrnoException {
    Long known = volumes.get(device);
    if (known != null) {
      return known;
    }
    BytePath top = BytePath.EMPTY;
    for (BytePath name : inside.names()) {
      top = top.resolve(name);
      try (Descriptor file = walk(top, Credentials.ROOT)) {
        if (file.stat().device() == device) {
          if (isNfs()) {
            submounts.add(file.retain());
          }
          break;
        }
      } catch (ErrnoException e) {
        if (!e.is(EACCES)) {
          throw e;
        }
        // Root is squashed along the path. The first file seen on a file system is its root.
        top = inside;
        break;
      }
    }
    long volume = idAt(S_IFDIR, top).low();
    return volumes.computeIfAbsent(device, _ -> volume);
  }
}
