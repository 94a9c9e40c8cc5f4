package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiPredicate;
import java.util.stream.Stream;

/**
 * The open file description at the origin on which each lock owner holds its locks. An S3 or HTTP
 * origin has none, so an empty in-memory file takes its place, and the locks apply only within the
 * mount.
 */
final class LockOwnerTable {
  /**
   * The keeper holds each description, since closing it releases its locks. The key is
   * lock/HANDLE/OWNER/FLOCK.
   */
  private static final String KEY_PREFIX = "lock/";

  /** The kernel's lock owner ID, and whether the lock is a {@code flock} lock. */
  record LockOwner(long id, boolean flock) {
    boolean tryLock(Descriptor file, LockRange range) throws ErrnoException {
      return flock ? FileLocks.tryFlock(file, range.kind()) : FileLocks.tryLock(file, range);
    }
  }

  /**
   * The ranges are only used to name the holder for {@code F_GETLK}; the origin is authoritative.
   */
  private record Holder(Descriptor file, AtomicReference<OpenFile> handle, Set<LockRange> ranges) {}

  private final Origin origin;
  private final KeeperLink keeper;
  private final Map<Inode, Map<LockOwner, Holder>> holders = new ConcurrentHashMap<>();

  LockOwnerTable(Origin origin, KeeperLink keeper) {
    this.origin = origin;
    this.keeper = keeper;
  }

  void inherit(HandleTable table) {
    for (String key : keeper.keys(KEY_PREFIX)) {
      String[] fields = key.split("/", -1);
      LockOwner owner = new LockOwner(Long.parseLong(fields[2]), Boolean.parseBoolean(fields[3]));
      try (Descriptor file = requireNonNull(keeper.find(key))) {
        OpenFile handle = table.file(Long.parseLong(fields[1]));
        if (has(handle, owner)) {
          keeper.drop(key);
        } else {
          hold(handle, owner, file);
        }
      } catch (ErrnoException released) {
        keeper.drop(key);
      }
    }
  }

  boolean anyOn(Inode inode) {
    return holders.containsKey(inode);
  }

  boolean has(OpenFile handle, LockOwner owner) {
    return holdersOf(handle).containsKey(owner);
  }

  /** The local process that holds a lock which the origin reported; 0 if unknown. */
  int processHolding(OpenFile handle, LockOwner requester, LockRange found) {
    return others(handle, requester)
        .flatMap(holder -> holder.ranges.stream())
        .filter(held -> held.kind() == found.kind() && held.overlaps(found))
        .mapToInt(LockRange::pid)
        .findFirst()
        .orElse(0);
  }

  /** Whether the release of another holder's handle may be pending. */
  boolean anotherMayBeClosed(OpenFile handle, LockOwner owner) {
    return others(handle, owner)
        .anyMatch(holder -> requireNonNull(holder.handle.get()).mayBeClosed());
  }

  /** The lock owner's open file description at the origin. The caller closes it. */
  Descriptor descriptor(OpenFile handle, LockOwner owner) throws ErrnoException {
    synchronized (holders) {
      Holder holder = holdersOf(handle).get(owner);
      if (holder != null) {
        return holder.file.retain();
      }
      if (origin.isRemote()) {
        Holder other = holdersOf(handle).values().stream().findAny().orElse(null);
        try (Descriptor file = other != null ? other.file.reopen(O_RDWR) : Descriptor.memfd()) {
          return hold(handle, owner, file).file.retain();
        }
      }
    }
    try (Descriptor file = openAtOrigin(handle)) {
      synchronized (holders) {
        return hold(handle, owner, file).file.retain();
      }
    } catch (ErrnoException e) {
      // NFS can't reopen a deleted file. The handle's own description can serve one lock owner.
      try (Descriptor own = e.is(ESTALE) ? handle.origin() : null) {
        synchronized (holders) {
          if (own == null || isHeldByAnother(handle, owner, own)) {
            throw e;
          }
          return hold(handle, owner, own).file.retain();
        }
      }
    }
  }

  private boolean isHeldByAnother(OpenFile handle, LockOwner owner, Descriptor file) {
    return holdersOf(handle).entrySet().stream()
        .anyMatch(entry -> !entry.getKey().equals(owner) && entry.getValue().file.equals(file));
  }

  /** Records that the lock owner has locked or unlocked a range through this handle. */
  void recordRange(OpenFile handle, LockOwner owner, LockRange range) {
    Holder holder = holdersOf(handle).get(owner);
    if (holder != null) {
      moveTo(handle, owner, holder);
      holder.ranges.removeIf(range::contains);
      if (range.kind() != LockRange.Kind.UNLOCK) {
        holder.ranges.add(range);
      }
    }
  }

  /** Releases the locks on a handle's file whose lock owner and handle match the predicate. */
  void drop(OpenFile handle, BiPredicate<LockOwner, OpenFile> shouldRelease) {
    Map<LockOwner, Holder> released = new HashMap<>();
    synchronized (holders) {
      holdersOf(handle)
          .forEach(
              (owner, holder) -> {
                if (shouldRelease.test(owner, requireNonNull(holder.handle.get()))) {
                  released.put(owner, holder);
                }
              });
    }
    // They stay listed until they are unlocked, so that a conflicting request knows to wait for
    // them.
    released.forEach((owner, holder) -> release(handle.inode(), owner, holder));
  }

  private Holder hold(OpenFile handle, LockOwner owner, Descriptor file) {
    return holders
        .computeIfAbsent(handle.inode(), _ -> new ConcurrentHashMap<>())
        .computeIfAbsent(
            owner,
            _ -> {
              keeper.keep(keyOf(handle, owner), file);
              return new Holder(
                  file.retain(), new AtomicReference<>(handle), ConcurrentHashMap.newKeySet());
            });
  }

  /** From now on, releasing this handle releases the lock owner's locks. */
  private void moveTo(OpenFile handle, LockOwner owner, Holder holder) {
    synchronized (holders) {
      OpenFile last = requireNonNull(holder.handle.get());
      if (!handle.equals(last) && holder.equals(holdersOf(handle).get(owner))) {
        holder.handle.set(handle);
        keeper.keep(keyOf(handle, owner), holder.file);
        keeper.drop(keyOf(last, owner));
      }
    }
  }

  private static String keyOf(OpenFile handle, LockOwner owner) {
    return KEY_PREFIX + handle.number() + "/" + owner.id + "/" + owner.flock;
  }

  /** Opens read-write if possible, since the lock owner may lock through another handle next. */
  private Descriptor openAtOrigin(OpenFile handle) throws ErrnoException {
    Credentials opener = handle.opener();
    try (OriginFile originFile = handle.inode().locate(opener)) {
      try {
        return opener.call(() -> originFile.file().reopen(O_RDWR));
      } catch (ErrnoException e) {
        return OriginAccess.reopen(
            originFile.file(), OpenFile.accessOf(handle.flags()) & O_ACCMODE, opener);
      }
    }
  }

  private void release(Inode inode, LockOwner owner, Holder holder) {
    synchronized (holders) {
      if (!holder.equals(holders.getOrDefault(inode, Map.of()).get(owner))) {
        return;
      }
      holder.file.retain();
    }
    try (Descriptor file = holder.file) {
      // A network file system may be slow to release the locks of a closed file.
      owner.tryLock(file, LockRange.UNLOCK_ALL);
    } catch (ErrnoException e) {
      // The close releases them.
    }
    boolean removed;
    synchronized (holders) {
      Map<LockOwner, Holder> ofInode = holders.get(inode);
      removed = ofInode != null && ofInode.remove(owner, holder);
      holders.remove(inode, Map.of());
      if (removed) {
        keeper.drop(keyOf(requireNonNull(holder.handle.get()), owner));
      }
    }
    if (removed) {
      holder.file.close();
    }
  }

  private Map<LockOwner, Holder> holdersOf(OpenFile handle) {
    return holders.getOrDefault(handle.inode(), Map.of());
  }

  private Stream<Holder> others(OpenFile handle, LockOwner owner) {
    return holdersOf(handle).entrySet().stream()
        .filter(entry -> !entry.getKey().equals(owner) && entry.getKey().flock == owner.flock)
        .map(Map.Entry::getValue);
  }
}
