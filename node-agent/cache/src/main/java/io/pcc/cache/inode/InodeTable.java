package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.cache.takeover.SlotTable;
import io.pcc.cache.takeover.TakeoverTables;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The inodes, by nodeid and by file id. An inode stays while the kernel has a lookup count on it,
 * an {@link InodeRef} or a handle references it, another inode has a name in it, or it is in {@link
 * IdleInodes}.
 */
public final class InodeTable {
  private static final int MAX_NAMES = 8;

  /** Above this count, unused inodes are dropped, which bounds the agent's memory. */
  private static final int MAX_INODES = 1 << 17;

  // The inodes' operations use these.
  final Store store;
  final LeaseProvider leases;
  final Kernel kernel;
  final Locator locator;
  final Scheduler invalidator;
  final RetryFds retryFds;

  @GuardedBy("this")
  private final SlotTable<Inode> byNodeId = new SlotTable<>(Inode::nodeId);

  @GuardedBy("this")
  private final Map<FileId, Inode> byId = new HashMap<>();

  @GuardedBy("this")
  private final IdleInodes idle;

  private final TakeoverTables takeoverTables;
  private final Origin origin;
  private final RuleEvaluator rules;
  private final Clock clock;
  private final HandleTable handles;
  private final Inode root;

  /** A new inode's initial change time, since its stat may predate a change to a dropped inode. */
  @GuardedBy("this")
  private long lastDroppedChange;

  public InodeTable(
      Origin origin,
      Store store,
      LeaseProvider leases,
      RuleEvaluator rules,
      TakeoverTables takeoverTables,
      Kernel kernel,
      Clock clock)
      throws ErrnoException {
    this.origin = origin;
    this.store = store;
    this.leases = leases;
    this.rules = rules;
    this.takeoverTables = takeoverTables;
    this.kernel = kernel;
    this.clock = clock;
    locator = new Locator(origin);
    invalidator = clock.newScheduler("invalidate", 2);
    retryFds = new RetryFds(invalidator);
    idle = new IdleInodes(kernel);
    handles = new HandleTable(this, takeoverTables);
    FileId rootId = origin.observe(origin.root(), () -> BytePath.EMPTY).id();
    lastDroppedChange = clock.nanoTime();
    root = refById(rootId, S_IFDIR).inode();
    addLookup(root);
  }

  public Origin origin() {
    return origin;
  }

  public RuleEvaluator rules() {
    return rules;
  }

  public HandleTable handles() {
    return handles;
  }

  public Clock clock() {
    return clock;
  }

  /** Whether there can be other nodes. */
  public boolean isShared() {
    return leases.isShared();
  }

  /** Requests the leases to look at all these inodes, in one message. */
  public void prefetchLeases(List<Inode> inodes) {
    leases.prefetch(
        inodes.stream()
            .map(inode -> inode.lease().missingLook())
            .filter(Objects::nonNull)
            .toList());
  }

  /**
   * Runs a change of names at the origin and in the table. The change must take no inode's lock.
   */
  public void move(Credentials.Action change) throws ErrnoException {
    locator.move(change);
  }

  /** The directory has been removed. */
  public void forgetDirectory(Inode inode) {
    locator.forgetDirectory(inode);
  }

  /**
   * A lookup has found the directory. Its cached fd may belong to a replaced directory with the
   * same file id.
   */
  public void onDirectoryLookup(Inode inode, OriginStat observed) {
    locator.onDirectoryLookup(inode, observed);
  }

  /** Asks the kernel to forget the inodes over the limit. */
  public void prune() {
    kernel.prune(surplus());
  }

  /** Stops the deferred invalidations, and closes the cached directory fds. */
  public void close() {
    invalidator.stop();
    retryFds.clear();
    locator.forgetAll();
  }

  /**
   * Reinstates the inodes that an earlier agent gave the kernel. Call before creating any other
   * inode.
   */
  public synchronized List<Inode> inherit(List<TakeoverTables.InodeEntry> entries) {
    List<TakeoverTables.InodeEntry> others =
        entries.stream().filter(entry -> entry.nodeId() != root.nodeId()).toList();
    for (TakeoverTables.InodeEntry entry : others) {
      Inode inode = new Inode(this, entry.nodeId(), entry.id(), entry.type(), lastDroppedChange);
      inode.lookups = entry.lookups();
      inode.inherited = true;
      inode.kernelView().inherit();
      inode.heldFd = takeoverTables.keeper().find(heldFdKey(inode));
      inode.fdInKeeper = inode.heldFd != null;
      byNodeId.restore(inode);
      if (entry.state() == TakeoverTables.InodeState.CURRENT) {
        byId.putIfAbsent(inode.id, inode);
      }
    }
    byNodeId.randomizeGeneration();
    for (TakeoverTables.InodeEntry entry : others) {
      Inode inode = requireNonNull(byNodeId.get(entry.nodeId()));
      Inode parent = byNodeId.get(entry.parent());
      if (parent != null && !isWithin(parent, inode)) {
        parent.refs++;
        inode.names = List.of(new Inode.Name(parent, entry.name()));
      }
    }
    return byNodeId.stream().toList();
  }

  /**
   * Stores this fd in the keeper, so that the next agent can reach the file once it has no name.
   */
  public synchronized void storeFdInKeeper(Inode inode, Descriptor file) {
    inode.fdInKeeper = true;
    takeoverTables.keeper().keep(heldFdKey(inode), file);
  }

  public Inode root() {
    return root;
  }

  public synchronized int size() {
    return byNodeId.size();
  }

  /** Returns an inode that a request names, which the kernel keeps alive for that request. */
  public synchronized Inode get(long nodeId) throws ErrnoException {
    Inode inode = byNodeId.get(nodeId);
    if (inode == null) {
      throw new ErrnoException(ESTALE);
    }
    inode.recentlyUsed = true;
    return inode;
  }

  /** Returns the inode with this file id; a new inode has no name. */
  public synchronized InodeRef refById(FileId id, int type) {
    Inode inode = byId.get(id);
    if (inode == null) {
      inode = add(id, type);
      byId.put(id, inode);
    }
    return inode.ref();
  }

  /** Creates an inode that isn't indexed by its file id. */
  public synchronized InodeRef refRetired(FileId id, int type) {
    return add(id, type).ref();
  }

  public synchronized @Nullable InodeRef refIfPresent(FileId id) {
    Inode inode = byId.get(id);
    return inode == null ? null : inode.ref();
  }

  /** Returns the inode of the file that the origin has under this name. */
  public synchronized InodeRef refAt(Inode.Name name, OriginStat observed) throws ErrnoException {
    InodeRef ref = refById(observed.id(), observed.stat().type());
    Inode inode = ref.inode();
    inode.recentlyUsed = true;
    // A stat from before our own rename would bring the old name back.
    if (inode.nameRemovedAt == null || observed.requestedAt() - inode.nameRemovedAt > 0) {
      if (inode.isDirectory() && isWithin(name.directory(), inode)) {
        ref.close();
        throw new ErrnoException(ESTALE);
      }
      addName(inode, name);
    }
    return ref;
  }

  /** References to the inodes under a directory. Scans the whole table. */
  public synchronized List<InodeRef> refAllWithin(Inode directory) {
    return byNodeId.stream().filter(inode -> isWithin(inode, directory)).map(Inode::ref).toList();
  }

  public synchronized void addName(Inode inode, Inode.Name name) {
    // Another link keeps the inode alive for long, and on NFS the held fd would keep a .nfsXXXX
    // file as long.
    if (inode.names.isEmpty() && inode.fdInKeeper && !isRetired(inode)) {
      dropFdFromKeeper(inode);
      inode.closeHeldFd();
    }
    if (inode.names.isEmpty() || !inode.names.getFirst().equals(name)) {
      Stream<Inode.Name> names = Stream.concat(Stream.of(name), inode.names.stream()).distinct();
      setNames(inode, names.limit(inode.isDirectory() ? 1 : MAX_NAMES).toList());
    }
  }

  public synchronized void removeName(Inode inode, Inode.Name name) {
    inode.nameRemovedAt = clock.nanoTime();
    setNames(inode, inode.names.stream().filter(other -> !other.equals(name)).toList());
  }

  /** Increments the lookup count. Call before sending the kernel an entry for the inode. */
  public synchronized void addLookup(Inode inode) {
    inode.lookups++;
    write(inode);
  }

  public synchronized void forget(long nodeId, long count) {
    Inode inode = byNodeId.get(nodeId);
    if (inode != null) {
      inode.lookups = Math.max(0, inode.lookups - count);
      write(inode);
      dropIfUnused(inode);
    }
  }

  synchronized void retire(Inode inode) {
    lastDroppedChange = clock.nanoTime();
    byId.remove(inode.id, inode);
    if (inode.lookups > 0) {
      write(inode);
    }
  }

  synchronized boolean isRetired(Inode inode) {
    return !inode.equals(byId.get(inode.id));
  }

  /** Where files are identified by path, a rename changes the file id. */
  synchronized void changeId(Inode inode, FileId id) {
    lastDroppedChange = clock.nanoTime();
    byId.remove(inode.id, inode);
    inode.id = id;
    byId.put(id, inode);
    write(inode);
  }

  /**
   * The inodes over the limit that only the kernel references, and that were unused since the last
   * call.
   */
  private synchronized List<Long> surplus() {
    trimIdle();
    List<Long> surplus = new ArrayList<>();
    int excess = size() - MAX_INODES;
    if (excess > 0) {
      byNodeId.stream()
          .forEach(
              inode -> {
                if (!inode.recentlyUsed
                    && inode.refs == 0
                    && surplus.size() < excess + MAX_INODES / 8) {
                  surplus.add(inode.nodeId());
                }
                inode.recentlyUsed = false;
              });
    }
    return surplus;
  }

  synchronized void addRef(Inode inode) {
    // Dropping the inode a second time would free the slot of whichever inode has it by then.
    if (!inode.equals(byNodeId.get(inode.nodeId()))) {
      throw new IllegalStateException("inode " + inode.nodeId() + " has left the table");
    }
    if (inode.refs++ == 0 && inode.lookups == 0) {
      idle.remove(inode);
    }
  }

  synchronized void dropRef(Inode inode) {
    inode.refs--;
    dropIfUnused(inode);
  }

  @GuardedBy("this")
  private Inode add(FileId id, int type) {
    long changedAt = lastDroppedChange;
    return byNodeId.add(nodeId -> new Inode(this, nodeId, id, type, changedAt));
  }

  private static boolean isWithin(Inode inner, Inode outer) {
    Inode at = inner;
    while (!at.equals(outer) && !at.names.isEmpty()) {
      at = at.names.getFirst().directory();
    }
    return at.equals(outer);
  }

  @GuardedBy("this")
  private void setNames(Inode inode, List<Inode.Name> names) {
    List<Inode.Name> old = inode.names;
    names.forEach(name -> addRef(name.directory()));
    inode.names = names;
    if (inode.lookups > 0) {
      write(inode);
    }
    old.forEach(name -> dropRef(name.directory()));
  }

  @GuardedBy("this")
  private void dropIfUnused(Inode inode) {
    if (inode.lookups > 0 || inode.refs > 0) {
      return;
    }
    if (!isRetired(inode) && idle.admit(inode)) {
      trimIdle();
    } else {
      drop(inode);
    }
  }

  @GuardedBy("this")
  private void trimIdle() {
    while (size() > MAX_INODES && !idle.isEmpty()) {
      drop(idle.oldest());
    }
  }

  /** A loop, not recursion: a tree may be deeper than a thread's stack. */
  @GuardedBy("this")
  private void drop(Inode first) {
    ArrayDeque<Inode> unused = new ArrayDeque<>(List.of(first));
    for (Inode inode = unused.poll(); inode != null; inode = unused.poll()) {
      byNodeId.remove(inode.nodeId());
      idle.remove(inode);
      if (inode.attributeCache().changedAt() - lastDroppedChange > 0) {
        lastDroppedChange = inode.attributeCache().changedAt();
      }
      if (!byId.remove(inode.id, inode) && byId.containsKey(inode.id)) {
        inode.lease = null; // the lease passes to the inode that now has the file id
      }
      dropFdFromKeeper(inode);
      // Under the table's lock, so that the file gets no new inode meanwhile.
      if (inode.hasFileData()) {
        inode.fileData().unloadCopy();
      }
      locator.onDropped(inode);
      inode.lease().release();
      for (Inode.Name name : inode.names) {
        if (--name.directory().refs == 0 && name.directory().lookups == 0) {
          unused.add(name.directory());
        }
      }
    }
  }

  private void dropFdFromKeeper(Inode inode) {
    if (inode.fdInKeeper) {
      inode.fdInKeeper = false;
      takeoverTables.keeper().drop(heldFdKey(inode));
    }
  }

  @GuardedBy("this")
  private void write(Inode inode) {
    if (inode.lookups == 0) {
      takeoverTables.removeInode(inode.nodeId());
      return;
    }
    Inode.Name name = inode.names.isEmpty() ? null : inode.names.getFirst();
    takeoverTables.put(
        new TakeoverTables.InodeEntry(
            inode.nodeId(),
            inode.lookups,
            name == null ? 0 : name.directory().nodeId(),
            inode.type(),
            stateOf(inode),
            inode.id,
            name == null ? BytePath.EMPTY : name.name()));
  }

  @GuardedBy("this")
  private TakeoverTables.InodeState stateOf(Inode inode) {
    if (!isRetired(inode)) {
      return TakeoverTables.InodeState.CURRENT;
    }
    Copy copy = inode.peekCopy();
    return inode.isSetAside()
        ? TakeoverTables.InodeState.SET_ASIDE
        : copy != null && copy.isDirty() && !copy.isUnlinked()
            ? TakeoverTables.InodeState.ORPHANED
            : TakeoverTables.InodeState.RETIRED;
  }

  private static String heldFdKey(Inode inode) {
    return "anchor/" + inode.nodeId();
  }
}
