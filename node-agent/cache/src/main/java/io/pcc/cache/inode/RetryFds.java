package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.FMODE_EXEC;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.R_OK;
import static io.pcc.fuse.sys.Posix.W_OK;
import static io.pcc.fuse.sys.Posix.X_OK;

import io.pcc.cache.origin.OriginAccess;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/**
 * Files that are held open at the origin for the kernel's retry. After {@code ESTALE} the kernel
 * repeats its lookup once, so the file that this lookup finds must outlive its name until the
 * request that follows. Only that thread may open it once it is deleted: any other open may have
 * begun after the deletion, and must find the new file.
 *
 * <p>An NFS client can neither reopen a deleted file nor check access to it. So the lookup does
 * both in advance. It opens only for reading: while a file is open for writing, that client takes
 * other clients' changes for its own, and keeps its stale pages.
 */
final class RetryFds {
  /** The next request normally follows at once, but may wait for a dead node's lease to expire. */
  private static final Duration LIFETIME = Duration.ofSeconds(20);

  /** {@code allowed} has the bits of {@code access(2)}, and is 0 if the fd is only O_PATH. */
  private record Held(Descriptor file, int allowed, Future<?> timer) {}

  /** The thread whose request is being served. */
  private record Caller(int pid, Credentials credentials) {
    static Caller current(Credentials credentials) {
      return new Caller(Request.currentPid(), credentials);
    }
  }

  private final Map<Inode, Map<Caller, Held>> held = new ConcurrentHashMap<>();
  private final Scheduler scheduler;

  RetryFds(Scheduler scheduler) {
    this.scheduler = scheduler;
  }

  /** Fails with {@code ESTALE} if the file is already deleted. */
  void hold(Inode inode, Credentials caller) throws ErrnoException {
    try (OriginFile originFile = inode.locate(caller);
        Descriptor readable = tryOpen(originFile.file(), caller)) {
      Descriptor file = readable != null ? readable : originFile.file();
      int allowed = readable != null ? allowedAccess(readable, caller) : 0;
      if (inode.observe(file).stat().links() == 0) {
        throw new ErrnoException(ESTALE);
      }
      Caller key = Caller.current(caller);
      Held replaced;
      synchronized (this) {
        Future<?> timer = scheduler.after(LIFETIME.toNanos(), () -> release(inode, key, file));
        replaced =
            held.computeIfAbsent(inode, _ -> new ConcurrentHashMap<>())
                .put(key, new Held(file.retain(), allowed, timer));
      }
      if (replaced != null) {
        close(replaced);
      }
    }
  }

  boolean holds(Inode inode) {
    return held.containsKey(inode);
  }

  boolean holdsFor(Inode inode, Credentials caller) {
    return holds(inode) && heldOf(inode).containsKey(Caller.current(caller));
  }

  /** The caller closes the fd. */
  synchronized @Nullable Descriptor any(Inode inode) {
    return heldOf(inode).values().stream().findAny().map(each -> each.file.retain()).orElse(null);
  }

  /** A read-only fd, if the origin allowed this caller an open with these flags. */
  synchronized @Nullable Descriptor allowedTo(Inode inode, Credentials caller, int flags) {
    Held found = heldOf(inode).get(Caller.current(caller));
    int access = flags & O_ACCMODE;
    int needed =
        (flags & FMODE_EXEC) != 0
            ? X_OK
            : access == O_RDONLY ? R_OK : access == O_WRONLY ? W_OK : R_OK | W_OK;
    return found != null && (found.allowed & needed) == needed ? found.file.retain() : null;
  }

  void releaseAll(Inode inode) {
    if (holds(inode)) {
      List<Held> released;
      synchronized (this) {
        released = new ArrayList<>(heldOf(inode).values());
        held.remove(inode);
      }
      released.forEach(RetryFds::close);
    }
  }

  void clear() {
    held.keySet().forEach(this::releaseAll);
  }

  /** Call when this thread's open has ended. */
  void releaseFor(Inode inode, Credentials caller) {
    if (holds(inode)) {
      release(inode, Caller.current(caller), null);
    }
  }

  /** If {@code expected} isn't null, a later fd of this caller stays. */
  private void release(Inode inode, Caller caller, @Nullable Descriptor expected) {
    Held current;
    synchronized (this) {
      current = heldOf(inode).get(caller);
      if (current == null || (expected != null && !current.file.equals(expected))) {
        return;
      }
      heldOf(inode).remove(caller);
      held.remove(inode, Map.of());
    }
    close(current);
  }

  private Map<Caller, Held> heldOf(Inode inode) {
    return held.getOrDefault(inode, Map.of());
  }

  private static void close(Held released) {
    released.timer.cancel(false);
    released.file.close();
  }

  private static @Nullable Descriptor tryOpen(Descriptor file, Credentials caller)
      throws ErrnoException {
    try {
      return OriginAccess.reopenAsCallerOrAgent(file, O_RDONLY, caller);
    } catch (ErrnoException e) {
      if (e.is(ESTALE, ENOENT)) {
        throw new ErrnoException(ESTALE);
      }
      return null;
    }
  }

  private static int allowedAccess(Descriptor file, Credentials caller) throws ErrnoException {
    int allowed = 0;
    for (int access : new int[] {R_OK, W_OK, X_OK}) {
      try {
        caller.run(() -> Metadata.checkAccess(file, access));
        allowed |= access;
      } catch (ErrnoException e) {
        if (e.is(ESTALE)) {
          throw e;
        }
      }
    }
    return allowed;
  }
}
