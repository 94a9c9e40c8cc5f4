package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.lease.WriteIntent;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** A file or directory of the origin, in memory for as long as the kernel or the cache uses it. */
public final class Inode {
  /** One of an inode's names. */
  public record Name(Inode directory, BytePath name) {
    public BytePath path() {
      return directory.path().resolve(name);
    }
  }

  /** Holds an inode's lock until it is closed. */
  public interface Locked extends AutoCloseable {
    @Override
    void close();
  }

  private final long nodeId;
  private final int type;
  private final ReentrantLock lock = new ReentrantLock();
  private final AttributeCache attributeCache;
  private final KernelView kernelView = new KernelView();
  private volatile @Nullable FileData fileData;

  // The inode table changes these fields, under its own lock.
  volatile FileId id;
  volatile List<Name> names = List.of();
  long lookups;
  int refs;
  @Nullable Long nameRemovedAt;
  volatile boolean recentlyUsed = true;

  volatile @Nullable HeldLease lease;

  /** Whether the coordinator's last reply was to forward to another node. */
  volatile boolean referred;

  /** Keyed by scope. */
  volatile Map<FileId, WriteIntent> intents = Map.of();

  volatile @Nullable Descriptor heldFd;

  boolean fdInKeeper;
  volatile boolean inherited;

  Inode(long nodeId, FileId id, int type, long changedAt) {
    this.nodeId = nodeId;
    this.id = id;
    this.type = type;
    this.attributeCache = new AttributeCache(changedAt);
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

  public AttributeCache attributeCache() {
    return attributeCache;
  }

  public KernelView kernelView() {
    return kernelView;
  }

  /** Requires the inode's lock. */
  public FileData fileData() {
    FileData data = fileData;
    if (data == null) {
      data = new FileData(nodeId, lock.newCondition());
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

  /** The caller closes the fd. */
  synchronized @Nullable Descriptor retainHeldFd() {
    Descriptor file = heldFd;
    return file == null ? null : file.retain();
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
    return heldFd != null;
  }

  public Locked lock() {
    lock.lock();
    return lock::unlock;
  }

  public @Nullable Locked tryLock() {
    return lock.tryLock() ? lock::unlock : null;
  }

  public Condition newCondition() {
    return lock.newCondition();
  }
}
