package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.ENOLCK;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Access;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiPredicate;
import java.util.stream.Stream;

/**
 * {@code flock} and {@code fcntl} locks. They are taken at the origin, so that they hold against
 * outsiders too, on one open file description for each owner. A server has none, so an empty file
 * in memory takes its place, and they hold within the mount.
 */
public final class Locks {
  /** Each waiter takes a worker, and the unlock that they wait for needs one too. */
  private static final int MAX_WAITERS = 512;

  /** The keeper has each description, since a lock ends with that: lock/HANDLE/OWNER/FLOCK. */
  private static final String KEPT = "lock/";

  private static final long FIRST_PAUSE_MILLIS = 2;
  private static final long LONGEST_PAUSE_MILLIS = 100;

  /** How long a refusal waits for the release of a holder that looks closed. */
  private static final long RELEASE_WAIT_NANOS = Duration.ofMillis(100).toNanos();

  private record Owner(long id, boolean flock) {}

  /** The ranges serve only to name the holder to {@code F_GETLK}; the origin keeps the truth. */
  private record Holder(Descriptor file, AtomicReference<OpenFile> handle, Set<LockRange> ranges) {}

  private final NodeLeases leases;
  private final Locator locator;
  private final Copies copies;
  private final Revalidator revalidator;
  private final Kernel kernel;
  private final KeeperLink keeper;
  private final Map<Node, Map<Owner, Holder>> holders = new ConcurrentHashMap<>();
  private final Semaphore waiters = new Semaphore(MAX_WAITERS);
  private final Object unlocked = new Object();

  public Locks(
      NodeLeases leases,
      Locator locator,
      Copies copies,
      Revalidator revalidator,
      Kernel kernel,
      KeeperLink keeper) {
    this.keeper = keeper;
    this.leases = leases;
    this.locator = locator;
    this.copies = copies;
    this.revalidator = revalidator;
    this.kernel = kernel;
  }

  /**
   * Takes over the locks of an earlier agent's handles. {@code F_GETLK} names no process for them.
   */
  public void inherit(HandleTable table) {
    for (String key : keeper.keys(KEPT)) {
      String[] fields = key.split("/", -1);
      Owner owner = new Owner(Long.parseLong(fields[2]), Boolean.parseBoolean(fields[3]));
      try (Descriptor file = requireNonNull(keeper.find(key))) {
        OpenFile handle = table.file(Long.parseLong(fields[1]));
        if (holdersOf(handle).containsKey(owner)) {
          keeper.drop(key);
        } else {
          hold(handle, owner, file);
        }
      } catch (ErrnoException released) {
        keeper.drop(key);
      }
    }
  }

  LockRange test(OpenFile handle, long ownerId, LockRange range) throws ErrnoException {
    Owner owner = new Owner(ownerId, false);
    try (Descriptor file = descriptor(handle, owner)) {
      LockRange found = FileLocks.conflict(file, range);
      int pid =
          others(handle, owner)
              .flatMap(holder -> holder.ranges.stream())
              .filter(held -> held.kind() == found.kind() && held.overlaps(found))
              .mapToInt(LockRange::pid)
              .findFirst()
              .orElse(0);
      return new LockRange(found.kind(), found.start(), found.end(), pid);
    }
  }

  void set(
      Request request, OpenFile handle, long ownerId, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    Owner owner = new Owner(ownerId, flock);
    boolean unlock = range.kind() == LockRange.Kind.UNLOCK;
    if (unlock && !holdersOf(handle).containsKey(owner)) {
      return;
    }
    if (!unlock) {
      // Once the lock is held, it is too late to say that the file can't be brought up to date.
      leases.routeOpen(handle.node(), LeaseMode.READ, () -> handle, _ -> handle);
    }
    try (Descriptor file = descriptor(handle, owner)) {
      if (!tryLock(file, owner, range)) {
        await(request, handle, owner, range, wait);
      }
    }
    Holder holder = holdersOf(handle).get(owner);
    if (holder != null) {
      moveTo(handle, owner, holder);
      holder.ranges.removeIf(range::contains);
      if (!unlock) {
        holder.ranges.add(range);
      }
    }
    wakeWaiters();
    if (!unlock && !locator.isRemote()) {
      catchUp(handle);
    }
  }

  boolean anyOn(Node node) {
    return holders.containsKey(node);
  }

  /** Closing any descriptor of a file ends the process's range locks on it. */
  void flush(OpenFile handle, long ownerId) {
    drop(handle, (owner, _) -> owner.equals(new Owner(ownerId, false)));
  }

  /** The locks that belong to the open file description end with it. */
  void release(OpenFile handle) {
    drop(handle, (_, holder) -> handle.equals(holder.handle.get()));
  }

  /** The origin is polled: a thread asleep in its {@code fcntl} could not be interrupted. */
  private void await(Request request, OpenFile handle, Owner owner, LockRange range, boolean wait)
      throws ErrnoException {
    if (!waiters.tryAcquire()) {
      throw new ErrnoException(wait ? ENOLCK : EAGAIN);
    }
    try {
      long start = System.nanoTime();
      for (long pause = FIRST_PAUSE_MILLIS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
        boolean lastTry =
            !wait
                && (System.nanoTime() - start > RELEASE_WAIT_NANOS
                    || others(handle, owner)
                        .noneMatch(holder -> requireNonNull(holder.handle.get()).mayBeClosed()));
        // Another thread's close may have ended this owner's description meanwhile.
        try (Descriptor file = descriptor(handle, owner)) {
          if (tryLock(file, owner, range)) {
            return;
          }
        }
        if (lastTry || (wait && request.interrupted())) {
          throw new ErrnoException(lastTry ? EAGAIN : EINTR);
        }
        pause(pause);
      }
    } finally {
      waiters.release();
    }
  }

  /** What the last holder wrote must show, even within one tick of the origin's clock. */
  private void catchUp(OpenFile handle) {
    Node node = handle.node();
    boolean unsure;
    try (var _ = node.lock()) {
      Copy copy = node.content().attached();
      if (copy != null && (copy.isDirty() || (copy.isDoomed() && !node.isSetAside()))) {
        return;
      }
      node.content().forgetFollowed();
      unsure = copy == null || copy.suspect() != null || !leases.holds(node);
      if (copy != null && unsure) {
        copies.outdate(node);
      }
    }
    try {
      revalidator.check(node, handle.opener());
    } catch (ErrnoException e) {
      // The lock is held, and must be reported so. The next read asks the origin again.
      node.known().changed();
    }
    if (unsure) {
      kernel.invalidatePages(node.number());
    }
  }

  private static boolean tryLock(Descriptor file, Owner owner, LockRange range)
      throws ErrnoException {
    return owner.flock ? FileLocks.tryFlock(file, range.kind()) : FileLocks.tryLock(file, range);
  }

  /** The owner's description at the origin, which the caller closes. */
  private Descriptor descriptor(OpenFile handle, Owner owner) throws ErrnoException {
    synchronized (holders) {
      Holder holder = holdersOf(handle).get(owner);
      if (holder != null) {
        return holder.file.retain();
      }
      if (locator.isRemote()) {
        Holder other = holdersOf(handle).values().stream().findAny().orElse(null);
        try (Descriptor file = other != null ? other.file.reopen(O_RDWR) : Descriptor.inMemory()) {
          return hold(handle, owner, file).file.retain();
        }
      }
    }
    try (Descriptor file = openAtOrigin(handle)) {
      synchronized (holders) {
        return hold(handle, owner, file).file.retain();
      }
    }
  }

  private Holder hold(OpenFile handle, Owner owner, Descriptor file) {
    return holders
        .computeIfAbsent(handle.node(), _ -> new ConcurrentHashMap<>())
        .computeIfAbsent(
            owner,
            _ -> {
              keeper.keep(keyOf(handle, owner), file);
              return new Holder(
                  file.retain(), new AtomicReference<>(handle), ConcurrentHashMap.newKeySet());
            });
  }

  /** The owner has locked through this handle, with whose release its locks end from now on. */
  private void moveTo(OpenFile handle, Owner owner, Holder holder) {
    synchronized (holders) {
      OpenFile last = requireNonNull(holder.handle.get());
      if (!handle.equals(last) && holder.equals(holdersOf(handle).get(owner))) {
        holder.handle.set(handle);
        keeper.keep(keyOf(handle, owner), holder.file);
        keeper.drop(keyOf(last, owner));
      }
    }
  }

  private static String keyOf(OpenFile handle, Owner owner) {
    return KEPT + handle.number() + "/" + owner.id + "/" + owner.flock;
  }

  /** For reading and writing if possible, since the owner may lock through another handle next. */
  private Descriptor openAtOrigin(OpenFile handle) throws ErrnoException {
    Credentials who = handle.opener();
    try (Located located = locator.locate(handle.node(), who)) {
      try {
        return who.call(() -> located.file().reopen(O_RDWR));
      } catch (ErrnoException e) {
        return Access.reopen(located.file(), Opens.accessOf(handle.flags()) & O_ACCMODE, who);
      }
    }
  }

  private void drop(OpenFile handle, BiPredicate<Owner, Holder> ends) {
    if (!anyOn(handle.node())) {
      return;
    }
    Map<Owner, Holder> ended = new HashMap<>();
    synchronized (holders) {
      holdersOf(handle)
          .forEach(
              (owner, holder) -> {
                if (ends.test(owner, holder)) {
                  ended.put(owner, holder);
                }
              });
    }
    // They stay listed until they are unlocked, so that a refusal knows to wait for them.
    ended.forEach((owner, holder) -> end(handle.node(), owner, holder));
    wakeWaiters();
  }

  private void end(Node node, Owner owner, Holder holder) {
    synchronized (holders) {
      if (!holder.equals(holders.getOrDefault(node, Map.of()).get(owner))) {
        return;
      }
      holder.file.retain();
    }
    try (Descriptor file = holder.file) {
      // A network file system may take its time over the locks of a closed file.
      tryLock(file, owner, LockRange.UNLOCK_ALL);
    } catch (ErrnoException e) {
      // The close ends them.
    }
    boolean removed;
    synchronized (holders) {
      Map<Owner, Holder> ofNode = holders.get(node);
      removed = ofNode != null && ofNode.remove(owner, holder);
      holders.remove(node, Map.of());
      if (removed) {
        keeper.drop(keyOf(requireNonNull(holder.handle.get()), owner));
      }
    }
    if (removed) {
      holder.file.close();
    }
  }

  private Map<Owner, Holder> holdersOf(OpenFile handle) {
    return holders.getOrDefault(handle.node(), Map.of());
  }

  private Stream<Holder> others(OpenFile handle, Owner owner) {
    return holdersOf(handle).entrySet().stream()
        .filter(entry -> !entry.getKey().equals(owner) && entry.getKey().flock == owner.flock)
        .map(Map.Entry::getValue);
  }

  private void wakeWaiters() {
    synchronized (unlocked) {
      unlocked.notifyAll();
    }
  }

  @SuppressWarnings("WaitNotInLoop") // the caller is the loop, and waking early only costs a try
  private void pause(long millis) throws ErrnoException {
    synchronized (unlocked) {
      try {
        unlocked.wait(millis);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new ErrnoException(EINTR);
      }
    }
  }
}
