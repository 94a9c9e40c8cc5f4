package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.cache.threads.LockGuard;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.util.ArrayDeque;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** A file or directory of the origin, in memory for as long as the kernel or the cache uses it. */
public final class Inode implements LockGuard {
  /** One of an inode's names. */
  public record Name(Inode directory, BytePath name) {
    public BytePath path() {
      return directory.path().resolve(name);
    }

    /** Looks a name up at the origin, with the caller's credentials. */
    public OriginStat observe(Credentials caller) throws ErrnoException {
      return directory.table.locator.observe(this, caller);
    }

    /** When the name was found to be this inode's; null if it hasn't been, or no longer is. */
    public @Nullable LookupTime lookupTimeOf(Inode inode) {
      Children.Child child = child();
      return child != null && child.inode().equals(inode) ? child.lookupTime() : null;
    }

    Children.@Nullable Child child() {
      Children all = directory.children;
      return all == null ? null : all.get(name);
    }

    /**
     * Makes the origin's client revalidate its dentry for a name. NFS does so once it sees that the
     * directory has changed.
     */
    public void revalidateAtOrigin(Credentials caller) throws ErrnoException {
      directory.table.locator.revalidateAtOrigin(this, caller);
    }
  }

  /** Holds an inode's lock until it is closed. */
  public interface Locked extends AutoCloseable {
    @Override
    void close();
  }

  final InodeTable table;
  private final long nodeId;
  private final int type;
  private final ReentrantLock lock = new ReentrantLock();
  private final AttributeCache attributeCache;
  private final KernelView kernelView;
  private volatile @Nullable FileData fileData;

  // The inode table changes these fields, under its own lock.
  volatile FileId id;
  volatile List<Name> names = List.of();
  volatile @Nullable Children children;
  long lookups;
  int refs;
  @Nullable Long nameRemovedAt;
  volatile boolean recentlyUsed = true;

  volatile @Nullable HeldLease lease;

  /** Whether the coordinator's last reply was to forward to another node. */
  volatile boolean referred;

  volatile @Nullable Descriptor heldFd;

  boolean fdInKeeper;
  volatile boolean inherited;

  Inode(InodeTable table, long nodeId, FileId id, int type, long changedAt) {
    this.table = table;
    this.nodeId = nodeId;
    this.id = id;
    this.type = type;
    this.attributeCache = new AttributeCache(table.clock(), changedAt);
    this.kernelView = new KernelView(table.clock());
  }

  /** The FUSE nodeid. */
  public long nodeId() {
    return nodeId;
  }

  public FileId id() {
    return id;
  }

  public int type() {
    return type;
  }

  public boolean isDirectory() {
    return type == S_IFDIR;
  }

  public boolean isRegular() {
    return type == S_IFREG;
  }

  /** The known names, latest first. An outsider may have changed them since. */
  public List<Name> names() {
    return names;
  }

  /** The latest path under the origin: empty for the root, and for an inode with no name. */
  public BytePath path() {
    ArrayDeque<BytePath> parts = new ArrayDeque<>();
    for (List<Name> at = names; !at.isEmpty(); at = at.getFirst().directory.names) {
      parts.push(at.getFirst().name);
    }
    return parts.stream().reduce(BytePath.EMPTY, BytePath::resolve);
  }

  /** When its latest name was last found at the origin; null if that name may be gone. */
  @Nullable LookupTime lookupTime() {
    List<Name> known = names;
    return known.isEmpty() ? null : known.getFirst().lookupTimeOf(this);
  }

  /** For how many nanoseconds the origin's replies about the inode, or names in it, stay valid. */
  public long ttl() {
    return table.revalidation.ttlOf(this);
  }

  public Clock clock() {
    return table.clock();
  }

  /** Returns a new reference. The caller must already keep the inode in the table. */
  public InodeRef ref() {
    table.addRef(this);
    return new InodeRef(this);
  }

  /** Gives up the file id, so that the next lookup creates a new inode. */
  public void retire() {
    table.retire(this);
  }

  public void changeId(FileId newId) {
    table.changeId(this, newId);
  }

  public boolean isRetired() {
    return table.isRetired(this);
  }

  /** The inode that has this retired inode's file id now, if any. */
  public @Nullable InodeRef successor() {
    return table.refIfPresent(id);
  }

  public InodeLease lease() {
    return new InodeLease(this);
  }

  public KernelCache kernelCache() {
    return new KernelCache(this);
  }

  /** Whether a bypass rule matches the file, so that it is neither cached nor leased. */
  public boolean isBypassed() {
    return table.rules().bypasses(this);
  }

  public boolean isPinned() {
    return table.store.isPinned(id);
  }

  /** Requires the inode's lock. */
  public void setPinned(boolean pinned) throws ErrnoException {
    if (isPinned() != pinned) {
      table.store.setPinned(id, fileData().loadCopy(), pinned);
    }
  }

  /** Call when the file is deleted. */
  public void dropPin() {
    table.store.dropPin(id);
  }

  /**
   * Finds a dirty file: by its names, then its recorded path, then its file id. Returns null if the
   * file is gone.
   */
  public @Nullable OriginFile locate(Destination destination) throws ErrnoException {
    return table.locator.locate(this, destination);
  }

  public OriginFile locate(Credentials caller) throws ErrnoException {
    return table.locator.locate(this, caller);
  }

  /**
   * Like {@link #locate(Credentials)}, but reuses this stat if the origin's client has cached the
   * same attributes.
   */
  public OriginFile locate(Credentials caller, @Nullable OriginStat known) throws ErrnoException {
    return table.locator.locate(this, caller, known);
  }

  /**
   * Stats an fd that has just been opened or changed, so that the origin's client is up to date.
   */
  public OriginStat observeCached(Descriptor file) throws ErrnoException {
    return table.origin().observeCached(file, this::path);
  }

  /** Empty if the origin has no project ids. */
  public OptionalLong projectId(Credentials caller) {
    return table.locator.projectId(this, caller);
  }

  /** Returns a directory fd for {@code *at} calls. The caller closes it. */
  public Descriptor openDirectory(Credentials caller) throws ErrnoException {
    return table.locator.directory(this, caller);
  }

  /** Stats the file at the origin. */
  public OriginStat observe(Credentials caller) throws ErrnoException {
    return table.locator.observe(this, caller);
  }

  /** Stats an fd that is open on this inode's file at the origin. */
  public OriginStat observe(Descriptor file) throws ErrnoException {
    return table.origin().observe(file, this::path);
  }

  /** See {@link Origin#dropClientCache}. */
  public void dropOriginClientCache(Descriptor file) throws ErrnoException {
    table.origin().dropClientCache(file);
  }

  public AttributeCache attributeCache() {
    return attributeCache;
  }

  public KernelView kernelView() {
    return kernelView;
  }

  /** Requires the inode's lock. */
  public FileData fileData() {
    assert isLocked();
    FileData data = fileData;
    if (data == null) {
      data = new FileData(this, lock.newCondition());
      fileData = data;
    }
    return data;
  }

  public boolean hasFileData() {
    return fileData != null;
  }

  /**
   * Whether the inode serves only existing readers, while another inode has its file id. Needs no
   * lock.
   */
  public boolean isSetAside() {
    FileData data = fileData;
    return data != null && data.isSetAside();
  }

  /** The open handles. Needs no lock. */
  public List<OpenFile> handles() {
    FileData data = fileData;
    return data == null ? List.of() : data.handles();
  }

  /** The backing id that the passthrough handles share, or 0. */
  public int backingId() {
    return handles().stream().mapToInt(OpenFile::backingId).max().orElse(0);
  }

  /** The copy, if it is loaded. Requires the inode's lock. */
  public @Nullable Copy loadedCopy() {
    assert isLocked();
    return peekCopy();
  }

  /** Like {@link #loadedCopy}, without the lock, so the result may be out of date. */
  @Nullable Copy peekCopy() {
    FileData data = fileData;
    return data == null ? null : data.copy();
  }

  /** Requires the inode's lock. */
  public @Nullable Copy dirtyCopy() {
    Copy copy = loadedCopy();
    return copy != null && copy.isDirty() ? copy : null;
  }

  /**
   * Holds an fd that reaches the file after its name is gone, until the inode is dropped or has a
   * name again.
   */
  public synchronized void holdOpen(Descriptor file) {
    if (heldFd == null) {
      heldFd = file.retain();
    }
  }

  /** See {@link RetryFds#hold}. */
  public void holdForRetry(Credentials caller) throws ErrnoException {
    table.retryFds.hold(this, caller);
  }

  /** See {@link RetryFds#releaseFor}. */
  public void endRetry(Credentials caller) {
    table.retryFds.releaseFor(this, caller);
  }

  /** Whether this thread may open the file even if it is deleted. */
  public boolean isHeldOpenFor(Credentials caller) {
    return heldFd != null || table.retryFds.holdsFor(this, caller);
  }

  /** See {@link RetryFds#allowedTo}. The caller closes the fd. */
  public @Nullable Descriptor retryFd(Credentials caller, int flags) {
    return table.retryFds.allowedTo(this, caller, flags);
  }

  /** The caller closes the fd. */
  synchronized @Nullable Descriptor retainHeldFd() {
    Descriptor file = heldFd;
    return file == null ? table.retryFds.any(this) : file.retain();
  }

  void closeHeldFd() {
    Descriptor file;
    synchronized (this) {
      file = heldFd;
      heldFd = null;
    }
    if (file != null) {
      file.close();
    }
  }

  /** Whether an earlier agent created the inode, so that programs may have its copy mapped. */
  public boolean isInherited() {
    return inherited;
  }

  public boolean isHeldOpen() {
    return heldFd != null || table.retryFds.holds(this);
  }

  /** See {@link LockOrder}. */
  public Locked lock() {
    assert LockOrder.mayWaitFor(this);
    lock.lock();
    return locked();
  }

  public @Nullable Locked tryLock() {
    return lock.tryLock() ? locked() : null;
  }

  /**
   * An inode that nothing references can be reached only through its table, whose lock then guards
   * it.
   */
  @Override
  public boolean isLocked() {
    return lock.isHeldByCurrentThread() || (Thread.holdsLock(table) && refs == 0 && lookups == 0);
  }

  /**
   * Serializes local and forwarded writes at the origin. Requires no other lock, and none is taken
   * under it.
   */
  public Locked lockOriginWrites() {
    return requireNonNull(fileData).lockOriginWrites();
  }

  public Condition newCondition() {
    return lock.newCondition();
  }

  private Locked locked() {
    assert LockOrder.acquired(this);
    return this::unlock;
  }

  private void unlock() {
    assert LockOrder.released(this);
    lock.unlock();
  }
}
