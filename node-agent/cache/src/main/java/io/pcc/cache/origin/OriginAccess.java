package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import java.util.List;

/**
 * Opens files for the cache's own work, after the caller's permissions have been checked. No single
 * identity always succeeds: an origin may squash root, and a file may have been created read-only.
 */
public final class OriginAccess {
  private static final int OWNER_READ_WRITE = 0600;

  private OriginAccess() {}

  public static <T> T asCallerOrAgent(Credentials caller, Credentials.Call<T> call)
      throws ErrnoException {
    try {
      return caller.call(call);
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM) || caller.equals(Credentials.ROOT)) {
        throw e;
      }
      return call.call();
    }
  }

  public static void runAsCallerOrAgent(Credentials caller, Credentials.Action action)
      throws ErrnoException {
    asCallerOrAgent(
        caller,
        () -> {
          action.run();
          return caller;
        });
  }

  /** Unlike {@link #reopen}, never changes the file's mode, and so never changes its version. */
  public static Descriptor reopenAsCallerOrAgent(Descriptor file, int flags, Credentials caller)
      throws ErrnoException {
    return asCallerOrAgent(caller, () -> file.reopen(flags));
  }

  /**
   * A real open if possible, not O_PATH: a server keeps a deleted file only for clients that it
   * knows have the file open.
   */
  public static Descriptor keepOpen(Descriptor file, Credentials caller) {
    try {
      return reopenAsCallerOrAgent(file, O_RDONLY, caller);
    } catch (ErrnoException e) {
      return file.retain();
    }
  }

  public static Credentials owner(Stat stat) {
    return new Credentials(stat.uid(), stat.gid(), List.of());
  }

  /**
   * Opens as the caller, or else as the agent, or else as the file's owner, with a temporary chmod
   * if needed.
   */
  public static Descriptor reopen(Descriptor file, int flags, Credentials caller)
      throws ErrnoException {
    try {
      return reopenAsCallerOrAgent(file, flags, caller);
    } catch (ErrnoException e) {
      if (!e.is(EACCES)) {
        throw e;
      }
    }
    Stat stat = file.stat();
    return owner(stat)
        .call(
            () -> {
              if ((stat.mode() & OWNER_READ_WRITE) == OWNER_READ_WRITE) {
                return file.reopen(flags);
              }
              Metadata.chmod(file, stat.mode() | OWNER_READ_WRITE);
              try {
                return file.reopen(flags);
              } finally {
                Metadata.chmod(file, stat.mode());
              }
            });
  }
}
