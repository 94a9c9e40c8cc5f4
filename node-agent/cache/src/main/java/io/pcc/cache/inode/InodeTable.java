package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.lease.HeldCover;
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
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The inodes, by nodeid and by file id. An inode stays while the kernel has a lookup count on it,
 * an {@link InodeRef} or a handle references it, another inode or {@link InodeSwap} has a name in
 * it, or it is in {@link IdleInodes}.
 */
public final class InodeTable {
  private static final int MAX_NAMES = 8;

  /**
   * Above this count, unused inodes are dropped, which bounds the agent's memory. Tests lower it.
   */
  private static final int MAX_INODES = Integer.getInteger("pcc.maxInodes", 1 << 17);

  // The inodes' operations use these.
  final Store store;
  final LeaseProvider leases;
  final Kernel kernel;
  final Locator locator;
  final Scheduler invalidator;
  final RetryFds retryFds;
  final Revalidation revalidation;

  @GuardedBy("this")
  private final SlotTable<Inode> byNodeId = new SlotTable<>(Inode::nodeId);

  @GuardedBy("this")
  private final Map<FileId, Inode> byId = new HashMap<>();

  @GuardedBy("this")
  private final IdleInodes idle;

  @GuardedBy("this")
  private final InodeSwap swap;

  private final TakeoverTables takeoverTables;
  private final Origin origin;
  private final RuleEvaluator rules;
  private final Clock clock;
  private final HandleTable handles;
  private final Inode root;

  /**
   * A new inode's initial change time, by the hash of its file id, since its stat may predate a
   * change to a dropped inode.
   */
  @GuardedBy("this")
  private final long[] droppedChanges = new long[4096];

  public InodeTable(
      Origin origin,
      Store store,
      LeaseProvider leases,
      RuleEvaluator rules,
      Revalidation revalidation,
      TakeoverTables takeoverTables,
      Kernel kernel,
      Clock clock)
      throws ErrnoException {
    this.origin = origin;
    this.store = store;
    this.leases = leases;
    this.rules = rules;
    this.revalidation = revalidation;
    swap = new InodeSwap(store);
    this.takeoverTables = takeoverTables;
    this.kernel = kernel;
    this.clock = clock;
    locator = new Locator(origin);
    invalidator = clock.newScheduler("invalidate", 2);
    retryFds = new RetryFds(invalidator);
    idle = new IdleInodes(kernel);
    handles = new HandleTable(this, takeoverTables);
    FileId rootId = origin.observe(origin.root(), () -> BytePath.EMPTY).id();
    Arrays.fill(droppedChanges, clock.nanoTime());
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

  /** Requests the files' write leases in one message, and doesn't wait. */
  public void requestWriteLeases(List<Inode> files) {
    leases.requestWrite(files.stream().map(file -> file.lease().writeTarget()).toList());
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
    forgetSwapped(inode);
  }

  /** The directory's cover has ended. The caller keeps the directory in the table. */
  public synchronized void forgetSwapped(Inode directory) {
    swap.forget(directory);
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
    synchronized (this) {
      swap.close();
    }
  }

  /**
   * Reinstates the inodes that an earlier agent gave the kernel. Call before creating any other
   * inode.
   */
  public synchronized List<Inode> inherit(List<TakeoverTables.InodeEntry> entries) {
    List<TakeoverTables.InodeEntry> others =
        entries.stream().filter(entry -> entry.nodeId() != root.nodeId()).toList();
    for (TakeoverTables.InodeEntry entry : others) {
      Inode inode = new Inode(this, entry.nodeId(), entry.id(), entry.type(), clock.nanoTime());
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
        addChild(inode, inode.names.getFirst());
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

  /**
   * Returns the inode that last had this name, if it is in memory or can be rebuilt. The name may
   * be out of date.
   */
  public synchronized @Nullable InodeRef refIfKnown(Inode.Name name) {
    Children.Child child = name.child();
    if (child != null) {
      child.inode().recentlyUsed = true;
      return child.inode().ref();
    }
    SwappedInode record = swap.take(name);
    HeldCover cover = record == null ? null : name.directory().lease().coverOfFiles();
    if (record == null || cover == null || byId.containsKey(record.observed().id())) {
      return null;
    }
    InodeRef ref = refById(record.observed().id(), S_IFREG);
    Inode inode = ref.inode();
    inode
        .attributeCache()
        .restore(
            record.observed(),
            record.absentXattrs(),
            swap.readersOf(record),
            name.directory().attributeCache());
    inode.lease = cover.leaseOn(inode.id);
    addName(inode, name);
    recordLookup(name, inode, record.lookupTime());
    return ref;
  }

  /**
   * Like {@link #refAt}; null if this node may have changed the file since the stat was requested.
   */
  public synchronized @Nullable InodeRef refAtIfCurrent(Inode.Name name, OriginStat observed)
      throws ErrnoException {
    Inode inode = byId.get(observed.id());
    long changedAt =
        inode != null
            ? inode.attributeCache().changedAt()
            : droppedChanges[bucketOf(observed.id())];
    return observed.requestedAt() - changedAt > 0 ? refAt(name, observed) : null;
  }

  /** The origin had the inode under this name at that time. */
  public synchronized void recordLookup(Inode.Name name, Inode inode, LookupTime time) {
    childrenOf(name.directory()).setLookupTime(name.name(), inode, time);
  }

  /** Call before a name is looked up at the origin, and when it may have changed. */
  public synchronized void forgetLookup(Inode.Name name) {
    swap.remove(name);
    childrenOf(name.directory()).setLookupTime(name.name(), null, null);
  }

  /** Whether the last lookup of the name found an inode that is still in memory. */
  public boolean hasInode(Inode.Name name) {
    Children.Child child = name.child();
    return child != null && child.lookupTime() != null;
  }

  /** Whether the kernel has got the result of the name's last lookup, and still has its inode. */
  public synchronized boolean hasSentEntry(Inode.Name name) {
    Children.Child child = name.child();
    LookupTime time = child == null ? null : child.lookupTime();
    return child != null
        && time != null
        && child.inode().lookups > 0
        && child.inode().attributeCache().wasEntrySentWithin(clock.nanoTime() - time.requestedAt());
  }

  /** Whether no inode has had the name, and every other name that was added is still known. */
  public synchronized boolean hasNeverSeen(Inode.Name name) {
    return name.child() == null && !childrenOf(name.directory()).hasLostAny();
  }

  /** How many of a directory's names have an inode in the table. */
  public synchronized int countChildren(Inode directory) {
    return childrenOf(directory).all().size();
  }

  /** References to the inodes in memory that have a name in the directory, by those names. */
  public synchronized Map<BytePath, InodeRef> refChildren(Inode directory) {
    Map<BytePath, InodeRef> refs = new HashMap<>();
    childrenOf(directory).all().forEach((name, child) -> refs.put(name, child.inode().ref()));
    return refs;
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
    addChild(inode, name);
  }

  public synchronized void removeName(Inode inode, Inode.Name name) {
    inode.nameRemovedAt = clock.nanoTime();
    childrenOf(name.directory()).remove(name.name(), inode, true);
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
    droppedChanges[bucketOf(inode.id)] = clock.nanoTime();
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
    droppedChanges[bucketOf(inode.id)] = clock.nanoTime();
    swap.forget(inode);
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
    for (Inode old = swap.surplusDirectory(); old != null; old = swap.surplusDirectory()) {
      swap.forget(old);
      dropIfUnused(old);
    }
    trimIdle();
    List<Long> surplus = new ArrayList<>();
    int excess = size() - limit();
    if (excess > 0) {
      byNodeId.stream()
          .forEach(
              inode -> {
                if (!inode.recentlyUsed
                    && inode.refs == 0
                    && surplus.size() < excess + limit() / 8) {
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
    long changedAt = droppedChanges[bucketOf(id)];
    return byNodeId.add(nodeId -> new Inode(this, nodeId, id, type, changedAt));
  }

  @GuardedBy("this")
  private int bucketOf(FileId id) {
    return (int) id.low() & (droppedChanges.length - 1);
  }

  @GuardedBy("this")
  private Children childrenOf(Inode directory) {
    Children children = directory.children;
    if (children == null) {
      children = new Children();
      directory.children = children;
    }
    return children;
  }

  @GuardedBy("this")
  private void addChild(Inode inode, Inode.Name name) {
    swap.remove(name);
    Inode displaced = childrenOf(name.directory()).add(name.name(), inode);
    if (displaced != null) {
      displaced.lease().leaveCover(); // the end of the cover would no longer reach it
    }
  }

  @GuardedBy("this")
  private boolean isUsed(Inode inode) {
    return inode.lookups > 0 || inode.refs > 0 || swap.hasRecordsIn(inode);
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
    for (Inode.Name name : old) {
      if (!names.contains(name)) {
        childrenOf(name.directory()).remove(name.name(), inode, false);
      }
      dropRef(name.directory());
    }
  }

  @GuardedBy("this")
  private void dropIfUnused(Inode inode) {
    if (isUsed(inode)) {
      return;
    }
    if (!isRetired(inode) && idle.admit(inode)) {
      trimIdle();
    } else {
      drop(inode);
    }
  }

  /** Once a data set is far larger than the table, few opens find their inode in it anyway. */
  private synchronized int limit() {
    return swap.size() > MAX_INODES / 2 ? MAX_INODES / 2 : MAX_INODES;
  }

  @GuardedBy("this")
  private void trimIdle() {
    while (size() > limit() && !idle.isEmpty()) {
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
      if (inode.attributeCache().changedAt() - droppedChanges[bucketOf(inode.id)] > 0) {
        droppedChanges[bucketOf(inode.id)] = inode.attributeCache().changedAt();
      }
      if (inode.isRegular() && !isRetired(inode)) {
        swap.put(inode);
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
        childrenOf(name.directory()).remove(name.name(), inode, false);
        name.directory().refs--;
        if (!isUsed(name.directory())) {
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
