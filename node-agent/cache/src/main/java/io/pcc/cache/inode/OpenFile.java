package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Posix.FMODE_EXEC;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.fetch.ReadAheadState;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.fuse.Opened;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** An open regular file. */
public final class OpenFile implements Handle {
  private final long number;
  private final Inode inode;
  private final Credentials opener;
  private final int openerPid = Request.currentPid();
  private final int flags;
  private final int backingId;
  private final OpenContext openContext;
  private volatile boolean wantsAttach;
  private volatile boolean noFlush;
  private volatile boolean direct;
  private final AtomicReference<@Nullable Owner> forwardedTo = new AtomicReference<>();
  private final AtomicBoolean wroteLocally = new AtomicBoolean();
  private final ReadAheadState readAheadState = new ReadAheadState();

  @GuardedBy("this")
  private @Nullable AppendOrder appendOrder;

  private int syncs;

  @GuardedBy("this")
  private @Nullable Descriptor origin;

  @GuardedBy("this")
  private @Nullable Descriptor appender;

  @GuardedBy("this")
  private @Nullable Descriptor pathFd;

  /** One of the handle's fds was closed; others may remain. */
  volatile boolean looksClosed;

  public OpenFile(
      long number,
      Inode inode,
      Credentials opener,
      int flags,
      int backingId,
      OpenContext openContext) {
    this.number = number;
    this.inode = inode;
    this.opener = opener;
    this.flags = flags;
    this.backingId = backingId;
    this.openContext = openContext;
  }

  public static boolean writes(int flags) {
    return (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC) != 0;
  }

  /** The access that an open needs at the origin. */
  public static int accessOf(int flags) {
    int access = flags & O_ACCMODE;
    return access == O_ACCMODE || (access == O_RDONLY && (flags & O_TRUNC) != 0)
        ? O_RDWR
        : access | (flags & FMODE_EXEC);
  }

  @Override
  public long number() {
    return number;
  }

  @Override
  public Inode inode() {
    return inode;
  }

  @Override
  public Credentials opener() {
    return opener;
  }

  /** 0 if unknown. */
  public int openerPid() {
    return openerPid;
  }

  public OpenContext openContext() {
    return openContext;
  }

  public ReadAheadState readAheadState() {
    return readAheadState;
  }

  public synchronized AppendOrder appendOrder() {
    if (appendOrder == null) {
      appendOrder = new AppendOrder(inode.clock());
    }
    return appendOrder;
  }

  public int flags() {
    return flags;
  }

  public boolean writes() {
    return writes(flags);
  }

  public boolean reads() {
    return (flags & O_ACCMODE) != O_WRONLY;
  }

  public boolean canMapForWriting() {
    return (flags & O_ACCMODE) == O_RDWR;
  }

  public void forwardedTo(Owner owner) {
    forwardedTo.set(owner);
  }

  /** The owner that this handle's writes were forwarded to since the last call, if any. */
  public @Nullable Owner takeForwardedTo() {
    return forwardedTo.getAndSet(null);
  }

  public void markWroteLocally() {
    wroteLocally.set(true);
  }

  /** Whether any of this handle's writes ran on this node since the last call. */
  public boolean takeWroteLocally() {
    return wroteLocally.getAndSet(false);
  }

  /** Returns how often the handle has been synced while dirty. Requires the inode's lock. */
  public int countSync() {
    return ++syncs;
  }

  public int backingId() {
    return backingId;
  }

  public boolean isPassthrough() {
    return backingId != 0;
  }

  public boolean isDirect() {
    return direct;
  }

  /** The kernel will send all of this handle's I/O to the agent, bypassing the page cache. */
  public Opened openDirect() {
    direct = true;
    return new Opened.Direct(number, backingId);
  }

  /** Whether the handle's next read should attach the file. */
  public boolean wantsAttach() {
    return wantsAttach;
  }

  public void wantAttach(boolean wanted) {
    wantsAttach = wanted;
  }

  /** Whether the handle's RELEASE may be in flight. */
  public boolean mayBeClosed() {
    return looksClosed || noFlush;
  }

  /** The kernel will send no FLUSH when the handle is closed, only the RELEASE. */
  public void markNoFlush() {
    noFlush = true;
    looksClosed = true;
  }

  public void flushed() {
    looksClosed = true;
  }

  /** The handle's fd at the origin, if it has needed one. The caller closes the result. */
  public synchronized @Nullable Descriptor origin() {
    return origin == null ? null : origin.retain();
  }

  /** Retains this fd, unless the handle already has one. */
  public synchronized void keepOrigin(Descriptor file) {
    if (origin == null) {
      origin = file.retain();
    }
  }

  /**
   * An {@code O_PATH} fd at the origin, if this handle has created the file. The caller closes it.
   */
  public synchronized @Nullable Descriptor pathFd() {
    return pathFd == null ? null : pathFd.retain();
  }

  public synchronized boolean hasPathFd() {
    return pathFd != null;
  }

  /** Call when the file may no longer be as its creator has made it. */
  public synchronized void closePathFd() {
    if (pathFd != null) {
      pathFd.close();
      pathFd = null;
    }
  }

  /** Saves a lookup in each change of attributes that follows a create. Call at most once. */
  public synchronized void keepPathFd(Descriptor file) {
    try {
      pathFd = file.reopen(O_PATH);
    } catch (ErrnoException e) {
      // Those changes find the file by its name.
    }
  }

  /**
   * The handle's {@code O_APPEND} fd at the origin, if it has needed one. The caller closes the
   * result.
   */
  public synchronized @Nullable Descriptor appender() {
    return appender == null ? null : appender.retain();
  }

  /** Retains this fd, unless the handle already has one. */
  public synchronized void keepAppender(Descriptor file) {
    if (appender == null) {
      appender = file.retain();
    }
  }

  /**
   * The handle's fd at the origin, opened now if the handle's copy is gone. The caller closes it.
   */
  public Descriptor originFd() throws ErrnoException {
    Descriptor open = origin();
    if (open != null) {
      return open;
    }
    try (OriginFile originFile = inode.locate(opener);
        Descriptor file =
            OriginAccess.reopen(originFile.file(), accessOf(flags) & O_ACCMODE, opener)) {
      keepOrigin(file);
      return file.retain(); // not the handle's reference, which its release may be closing
    }
  }

  /**
   * Like {@link #originFd}, but with {@code O_APPEND}, without which an origin may not order one
   * client's appends after another's.
   */
  public Descriptor appendFd() throws ErrnoException {
    Descriptor open = appender();
    if (open != null) {
      return open;
    }
    try (Descriptor readWrite = originFd();
        Descriptor file = OriginAccess.reopen(readWrite, O_WRONLY | O_APPEND, opener)) {
      keepAppender(file);
      return file.retain();
    }
  }

  /** Only an open makes the origin's client drop its cached data. */
  void reopenOrigin() {
    int access = !writes() ? O_RDONLY : (flags & O_ACCMODE) == O_WRONLY ? O_WRONLY : O_RDWR;
    try (Descriptor old = origin();
        Descriptor fresh =
            old == null ? null : OriginAccess.reopenAsCallerOrAgent(old, access, opener)) {
      synchronized (this) {
        if (fresh != null && origin != null) {
          closeOrigin();
          keepOrigin(fresh);
        }
      }
    } catch (ErrnoException e) {
      // The file is gone, or its opener has lost access, so the old fd stays in use.
    }
  }

  public synchronized void closeOrigin() {
    closePathFd();
    if (appender != null) {
      appender.close();
      appender = null;
    }
    if (origin != null) {
      origin.close();
      origin = null;
    }
  }
}
