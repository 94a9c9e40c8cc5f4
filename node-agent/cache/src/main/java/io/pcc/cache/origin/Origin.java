package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EOVERFLOW;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static java.util.Objects.requireNonNull;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileHandles;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.PageCache;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.RemoteTree;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The root of the shared file system or of the server's tree, and the ids of the files under it.
 */
public class Origin {
  /** Each repeat means that another client replaced the file between an open and its stat. */
  private static final int MAX_LOOKUPS = 50;

  private static final int LOOKUPS_PER_LISTING = 10;

  private static final Set<String> LOCAL_TYPES =
      Set.of("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay");

  private final Descriptor root;
  private final boolean listsAttributes;
  private final BytePath path;
  private final @Nullable Mount mount;
  private final @Nullable RemoteTree tree;
  private final Clock clock;
  private final IdScheme scheme;
  private final OriginExecutor originExecutor;
  private final int rootDevice;
  private final Map<Integer, Long> volumes = new ConcurrentHashMap<>();

  /** Held open: NFS would unmount an idle submount, and might reuse its device number. */
  private final List<Descriptor> submounts = new CopyOnWriteArrayList<>();

  /** Takes ownership of a directory that is open with {@code O_PATH}. */
  public Origin(Descriptor root, Clock clock) throws ErrnoException {
    this.clock = clock;
    this.root = root;
    this.path = DirectoryOps.pathOf(root);
    this.mount = Mount.containing(path);
    this.scheme = IdScheme.of(mount, root);
    this.originExecutor = new OriginExecutor(mount.type().startsWith("fuse"));
    this.rootDevice = root.stat().device();
    this.tree = null;
    listsAttributes = isNfs() ? !mount.options().contains("nordirplus") : IdScheme.isMooseFs(mount);
  }

  /** Takes ownership of the tree of a bucket or a web server. */
  public Origin(RemoteTree tree) {
    this.clock = Clock.SYSTEM; // the tree stamps its files with it

    this.root = Descriptor.of(tree.root());
    this.path = BytePath.of(tree.url());
    this.mount = null;
    this.scheme = IdScheme.OBJECT;
    this.originExecutor = new OriginExecutor(false);
    this.rootDevice = tree.root().stat().device();
    this.tree = tree;
    listsAttributes = false;
  }

  /** Null for a file system. */
  @Nullable RemoteTree tree() {
    return tree;
  }

  public boolean isRemote() {
    return tree != null;
  }

  /** Whether the origin's client caches a dentry until it next revalidates the directory. */
  public boolean cachesDentries() {
    return isNfs();
  }

  public boolean isNfs() {
    return mount != null && mount.type().startsWith("nfs");
  }

  /** Whether the origin is NFSv3, whose client validates its caches by timestamps alone. */
  public boolean lacksChangeCounter() {
    return mount != null && mount.type().equals("nfs");
  }

  /**
   * Makes the next read of a file go to the server. An NFSv3 client keeps a file's pages for as
   * long as its size and timestamps stay the same, so it never sees a second change within one tick
   * of the server's clock. Other clients reread at an open, or have a change counter.
   */
  public void dropClientCache(Descriptor file) throws ErrnoException {
    if (lacksChangeCounter()) {
      PageCache.drop(file);
    }
  }

  /** Drops the lookups that a bucket's or a web server's client has cached. */
  public void forgetLookups() {
    if (tree != null) {
      tree.forgetLookups();
    }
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

  public OriginExecutor originExecutor() {
    return originExecutor;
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
        mount.source().relativeTo(BytePath.of("/dev")).isPresent()
            ? "disk"
            : mount.source().toString();
    return String.join(
        " ",
        mount.type(),
        source,
        mount.inFileSystem(path).toString(),
        scheme.name(),
        observe(root, () -> BytePath.EMPTY).id().toString());
  }

  /** Stats a name in a directory. The path is computed only if the file id needs it. */
  public OriginStat observe(
      Descriptor directory, BytePath name, Credentials caller, Supplier<BytePath> path)
      throws ErrnoException {
    if (scheme == IdScheme.HANDLE || scheme == IdScheme.OBJECT) {
      try {
        return openAndObserve(directory, name, O_PATH, caller, path);
      } catch (ErrnoException e) {
        if (!e.is(EOVERFLOW)) {
          throw e;
        }
      }
      // An NFS submount has no file handle until it is mounted, which only O_DIRECTORY triggers.
      return openAndObserve(directory, name, O_PATH | O_DIRECTORY, caller, path);
    }
    long requestedAt = clock.nanoTime();
    Instant now = clock.now();
    return identify(null, caller.call(() -> directory.stat(name)), path, requestedAt, now);
  }

  private OriginStat openAndObserve(
      Descriptor directory, BytePath name, int flags, Credentials caller, Supplier<BytePath> path)
      throws ErrnoException {
    for (int tries = 1; ; tries++) {
      Descriptor file = caller.call(() -> DirectoryOps.open(directory, name, flags));
      try (file) {
        return observeJustOpened(file, path);
      } catch (ErrnoException e) {
        if (!e.is(ESTALE) || isRemote() || tries == MAX_LOOKUPS) {
          throw e;
        }
        // The client may still have the dead file's dentry, until it sees the directory change.
        directory.stat();
        if (isNfs() && tries % LOOKUPS_PER_LISTING == 0) {
          listUpTo(directory, name, caller);
        }
      }
    }
  }

  /**
   * An NFSv4 open that races with a rename-over can get a delegation on the dead file, and the
   * client never revalidates a delegated dentry. It does replace one that a listing contradicts.
   */
  private static void listUpTo(Descriptor directory, BytePath name, Credentials caller) {
    try (DirectoryReader reader =
        new DirectoryReader(
            OriginAccess.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, caller))) {
      caller.run(
          () -> {
            DirectoryReader.Dirent dirent = reader.next();
            while (dirent != null && !dirent.name().equals(name)) {
              dirent = reader.next();
            }
          });
    } catch (ErrnoException unreadable) {
      // The lookup's remaining tries may still succeed.
    }
  }

  public OriginStat observe(Descriptor file, Supplier<BytePath> path) throws ErrnoException {
    long requestedAt = clock.nanoTime();
    Instant now = clock.now();
    return identify(file, originExecutor.stat(file), path, requestedAt, now);
  }

  /** Faster, for a file that this thread has opened by name and not changed since. */
  public OriginStat observeJustOpened(Descriptor file, Supplier<BytePath> path)
      throws ErrnoException {
    RemoteFile remote = file.remote();
    long requestedAt = remote != null ? remote.validatedAt() : clock.nanoTime();
    Instant now = clock.now();
    return identify(file, file.stat(), path, requestedAt, now);
  }

  /**
   * Fastest, for a file that this thread has just created, opened or changed: the origin's reply
   * included the attributes.
   */
  public OriginStat observeCached(Descriptor file, Supplier<BytePath> path) throws ErrnoException {
    return file.isRemote()
        ? observeJustOpened(file, path)
        : observeCached(file, path, clock.nanoTime());
  }

  /**
   * Like {@link #observeJustOpened}, but returns the known stat if the client's cache agrees with
   * it.
   */
  public OriginStat confirm(Descriptor file, OriginStat known, Supplier<BytePath> path)
      throws ErrnoException {
    if (!file.isRemote()) {
      try {
        if (identify(file, file.statNoSync(), path, known.requestedAt(), clock.now())
            .agreesWith(known)) {
          return known;
        }
      } catch (ErrnoException e) {
        // The server's reply decides.
      }
    }
    return observeJustOpened(file, path);
  }

  /** For attributes that the origin's client has cached since that time. */
  OriginStat observeCached(Descriptor file, Supplier<BytePath> path, long since)
      throws ErrnoException {
    return identify(
        file, file.statCached(), path, since, clock.now().minusNanos(clock.nanoTime() - since));
  }

  /**
   * Like {@link #observeJustOpened}, where the origin's client may reply from a listing of that
   * time.
   */
  OriginStat observeListed(Descriptor file, Supplier<BytePath> path, long listedAt)
      throws ErrnoException {
    return identify(
        file, file.stat(), path, listedAt, clock.now().minusNanos(clock.nanoTime() - listedAt));
  }

  /**
   * Whether a listing brings the client its files' attributes, which saves a round trip for each.
   */
  public boolean listsAttributes() {
    return listsAttributes;
  }

  /** Whether each call may cost a round trip, so that files are worth reading ahead. */
  public boolean isNetwork() {
    return mount == null || !LOCAL_TYPES.contains(mount.type());
  }

  /** The id of a file at this path, if the scheme is {@link IdScheme#PATH}. */
  public static FileId idAt(int type, BytePath path) {
    return FileId.of(type, 0, path.bytes());
  }

  /** Whether this is the file with that id. With path ids, only the type can be checked. */
  public boolean isSame(OriginStat observed, FileId id, int type) {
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
  public Descriptor walk(BytePath relative, Credentials caller) throws ErrnoException {
    Descriptor at = root.retain();
    for (BytePath name : relative.names()) {
      try (Descriptor directory = at) {
        at = OriginAccess.asCallerOrAgent(caller, () -> enter(directory, name));
      }
    }
    return at;
  }

  // All file data passes through these three, in which tests inject faults.

  protected int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    return file.read(into, offset);
  }

  protected void write(Descriptor file, MemorySegment data, long offset) throws ErrnoException {
    file.write(data, offset);
  }

  protected int writeSome(Descriptor file, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    return file.writeSome(data, offset, append);
  }

  /** Opens any file with {@code O_PATH}, and mounts it if it is an automount point. */
  private static Descriptor enter(Descriptor directory, BytePath name) throws ErrnoException {
    try {
      return DirectoryOps.open(directory, name, O_PATH | O_DIRECTORY);
    } catch (ErrnoException e) {
      if (!e.is(ENOTDIR)) {
        throw e;
      }
      return DirectoryOps.open(directory, name, O_PATH);
    }
  }

  private OriginStat identify(
      @Nullable Descriptor file, Stat stat, Supplier<BytePath> path, long requestedAt, Instant now)
      throws ErrnoException {
    long volume = stat.device() == rootDevice ? 0 : volume(stat.device(), path.get());
    FileId id =
        switch (scheme) {
          case HANDLE -> FileId.of(stat.type(), volume, handleOrInode(requireNonNull(file), stat));
          case INODE -> idOfInode(stat.type(), volume, stat.inode());
          case PATH -> idAt(stat.type(), path.get());
          case OBJECT -> idOf(requireNonNull(requireNonNull(file).remote()).identity());
        };
    // The mount is one device, so the inode numbers of a volume inside the origin are remapped to
    // keep them distinct.
    Stat shown =
        volume == 0 ? stat : stat.withIdentity(stat.inode() ^ (volume << 40), stat.links());
    return new OriginStat(id, shown, requestedAt, Version.of(stat).unsettledFor(now).isZero());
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

  /**
   * Identifies a file system mounted inside the origin by its path, since device numbers aren't
   * stable.
   */
  private long volume(int device, BytePath inside) throws ErrnoException {
    Long cached = volumes.get(device);
    if (cached != null) {
      return cached;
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
