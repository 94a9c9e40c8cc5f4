package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTCONN;
import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import java.util.concurrent.locks.LockSupport;

/**
 * A mount's runtime directory, with the agent's socket and log, and the keeper's socket. It is
 * named after the mount's device number, which all its bind mounts share.
 */
public final class RunDirectory {
  public static final BytePath SOCKET = BytePath.of("control.sock");

  private static final BytePath BASE = BytePath.of("/run/pcc");
  private static final BytePath LOG = BytePath.of("agent.log");
  private static final BytePath LOCK = BytePath.of("lock");
  private static final int LOCK_ATTEMPTS = 5000;
  private static final long LOCK_RETRY_NANOS = 1_000_000;

  private final BytePath path;
  private final Descriptor directory;

  /** Creates the directory, and empties it unless the mount is {@code inherited}. */
  RunDirectory(Mount mount, boolean inherited) throws ErrnoException {
    path = pathOf(mount);
    try (Descriptor run = Descriptor.open(BASE.parent(), O_PATH);
        Descriptor base = DirectoryOps.ensureDirectory(run, BASE.name());
        Descriptor _ = lock(base)) {
      Metadata.chmod(base, 0755);
      // The kernel reuses the number at once, while the previous mount's agent may still be
      // restoring.
      if (!inherited) {
        remove(base, path.name());
      }
      directory = DirectoryOps.ensureDirectory(base, path.name()).closeWhenUnreachable();
      DirectoryOps.unlinkIfPresent(directory, SOCKET);
      Metadata.chmod(directory, 0711);
    }
  }

  public static BytePath pathOf(Mount mount) {
    return BASE.resolve(mount.device());
  }

  public static BytePath socketOf(Mount mount) {
    return pathOf(mount).resolve(SOCKET);
  }

  public static BytePath logOf(Mount mount) {
    return pathOf(mount).resolve(LOG);
  }

  /** Whether this is a PCC mount whose agent has died. */
  public static boolean isAbandoned(Mount mount) {
    if (!mount.type().equals(FuseChannel.TYPE)) {
      return false;
    }
    try (Descriptor root = Descriptor.open(mount.point(), O_PATH)) {
      root.stat();
      return false;
    } catch (ErrnoException e) {
      return e.is(ENOTCONN);
    }
  }

  public static void removeAbandoned(Mount mount) throws ErrnoException {
    try (Descriptor base = Descriptor.open(BASE, O_PATH);
        Descriptor _ = lock(base)) {
      remove(base, pathOf(mount).name());
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
    mount.unmount(true);
  }

  Descriptor directory() {
    return directory;
  }

  Descriptor openLog() throws ErrnoException {
    return DirectoryOps.open(directory, LOG, O_CREAT | O_WRONLY | O_APPEND);
  }

  /** Removes the directory, unless a newer mount's directory has replaced it. */
  void delete() {
    try (Descriptor base = Descriptor.open(BASE, O_PATH);
        Descriptor _ = lock(base)) {
      if (base.stat(path.name()).inode() == directory.stat().inode()) {
        remove(base, path.name());
      }
    } catch (ErrnoException e) {
      // The next mount with this device number empties the directory.
    }
  }

  /**
   * Keeps an exiting agent from removing what the next mount with the same device number is
   * creating. Agents hold the lock for only a few calls, so a holder that doesn't release it is a
   * stopped process, and the wait times out.
   */
  private static Descriptor lock(Descriptor base) throws ErrnoException {
    try (Descriptor lock = DirectoryOps.open(base, LOCK, O_CREAT | O_WRONLY)) {
      for (int i = 0; i < LOCK_ATTEMPTS && !FileLocks.tryFlock(lock, LockRange.Kind.WRITE); i++) {
        LockSupport.parkNanos(LOCK_RETRY_NANOS);
      }
      return lock.retain();
    }
  }

  private static void remove(Descriptor base, BytePath name) throws ErrnoException {
    try (Descriptor directory = DirectoryOps.open(base, name, O_PATH | O_DIRECTORY)) {
      for (BytePath file : DirectoryReader.names(directory)) {
        DirectoryOps.unlinkIfPresent(directory, file);
      }
      DirectoryOps.removeDirectory(base, name);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
  }
}
