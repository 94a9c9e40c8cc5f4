package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.FMODE_EXEC;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.X_OK;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.AttributeCache;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.concurrent.atomic.AtomicReference;

/**
 * Opens files at the origin as their callers, and caches who was let in. Calls require the inode's
 * lock.
 */
final class OriginOpener {
  private final Revalidator revalidator;
  private final Offline offline;

  OriginOpener(Revalidator revalidator) {
    this.revalidator = revalidator;
    offline = revalidator.offline();
  }

  /** Promise 9: the origin decides who may open a file, cached or not. */
  static Descriptor reopenAsCaller(Descriptor file, int access, Credentials caller)
      throws ErrnoException {
    if ((access & FMODE_EXEC) == 0) {
      return caller.call(() -> file.reopen(access));
    }
    caller.run(() -> Metadata.checkAccess(file, X_OK));
    return OriginAccess.reopenAsCallerOrAgent(file, O_RDONLY, caller);
  }

  static void refuseIfRetired(Inode inode, Credentials caller) throws ErrnoException {
    if (inode.isSetAside() || (inode.isRetired() && !inode.isHeldOpenFor(caller))) {
      throw new ErrnoException(ESTALE);
    }
  }

  /**
   * Whether the open needs no call to the origin: this caller's access check is cached, and the
   * copy is usable.
   */
  static boolean canOpenFromCache(Inode inode, Credentials caller, int flags) {
    Copy copy = inode.fileData().attached();
    return copy != null
        && (OpenFile.writes(flags) ? copy.isDirty() : copy.isComplete())
        && inode.attributeCache().isAllowed(caller, OpenFile.accessOf(flags));
  }

  /**
   * An offline mount queries the origin from another thread, and admits the caller if the origin
   * doesn't respond.
   */
  boolean canOpenOffline(Inode inode, Credentials caller, int flags) throws ErrnoException {
    Copy copy = inode.fileData().attached();
    if (offline.equals(Offline.NEVER) || copy == null || OpenFile.writes(flags)) {
      return false;
    }
    AtomicReference<OriginStat> originStat = new AtomicReference<>();
    if (offline.mayServeOffline(
        inode,
        caller,
        () -> {
          try (OriginFile originFile = inode.locate(caller);
              Descriptor file =
                  reopenAsCaller(originFile.file(), OpenFile.accessOf(flags), caller)) {
            offline.opened(inode, file, originFile.observed(), caller);
            originStat.set(originFile.observed());
          }
        })) {
      return true;
    }
    revalidator.accept(inode, requireNonNull(originStat.get()), caller);
    refuseIfRetired(inode, caller);
    inode.attributeCache().allow(caller, OpenFile.accessOf(flags));
    return canOpenFromCache(inode, caller, flags);
  }

  Descriptor open(Inode inode, Credentials caller, int access) throws ErrnoException {
    OriginStat known = (access & O_ACCMODE) == O_RDONLY ? revalidator.forReading(inode) : null;
    try (OriginFile originFile = inode.locate(caller, known)) {
      OriginStat observed = revalidator.accept(inode, originFile.observed(), caller);
      if (observed.stat().links() == 0 && !inode.isHeldOpenFor(caller)) {
        throw new ErrnoException(ESTALE);
      }
      refuseIfRetired(inode, caller);
      AttributeCache cache = inode.attributeCache();
      try (Descriptor file = reopenAsCaller(originFile.file(), access, caller)) {
        if (observed.equals(known)) {
          observed = revalidator.afterOpen(inode, file, observed, caller);
          refuseIfRetired(inode, caller);
        }
        // The access checks are cleared by each new lease, and until the version has settled.
        if (!cache.isAllowed(caller, access)
            && (cache.wasUnsettled() || inode.fileData().isContended())) {
          inode.dropOriginClientCache(file);
        }
        cache.allow(caller, access);
        offline.opened(inode, file, observed, caller);
        return file.retain();
      }
    }
  }
}
