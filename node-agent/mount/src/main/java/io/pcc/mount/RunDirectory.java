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
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import java.util.concurrent.locks.LockSupport;

/** A mount's runtime directory, with the agent's socket and log, and the keeper's socket. It is named after the mount's device number, which all its bind mounts share. */
public final class RunDirectory {
  public static final BytePath SOCKET = BytePath.of("control.sock");

  private static final BytePath ALL = BytePath.of("/run/pcc");
  private static final BytePath LOG = BytePath.of("agent.log");
  private static final BytePath LOCK = BytePath.of("lock");
  private static final int LOCK_TRIES = 5000;
  private static final long LOCK_PAUSE_NANOS = 1_000_000;

  private final BytePath path;
  private final Descriptor directory;

  /** Creates the directory, and empties it unless the mount is {@code inherited}. */
  RunDirectory(Mount mount, boolean inherited) throws ErrnoException {
    path = pathOf(mount);
    try (Descriptor run = Descriptor.open(ALL.parent(), O_PATH);
        Descriptor all = Entries.ensureDirectory(run, ALL.name());
        Descriptor _ = lock(all)) {
      Metadata.chmod(all, 0755);
      // The kernel reuses the number at once, while the previous mount's agent may still be restoring.
      if (!inherited) {
        remove(all, path.name());
      }
      directory = Entries.ensureDirectory(all, path.name()).closeWhenUnreachable();
      Entries.unlinkIfPresent(directory, SOCKET);
      Metadata.chmod(directory, 0711);
    }
  }

  public static BytePath pathOf(Mount mount) {
    return ALL.resolve(mount.device());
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
    try (Descriptor all = Descriptor.open(ALL, O_PATH);
        Descriptor _ = lock(all)) {
      remove(all, pathOf(mount).name());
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
    return Entries.open(directory, LOG, O_CREAT | O_WRONLY | O_APPEND);
  }

  /** Removes the directory, unless a newer mount's directory has replaced it. */
  void delete() {
    try (Descriptor all = Descriptor.open(ALL, O_PATH);
        Descriptor _ = lock(all)) {
      if (all.stat(path.name()).inode() == directory.stat().inode()) {
        remove(all, path.name());
      }
    } catch (ErrnoException e) {
      // The next mount with this device number empties the directory.
    }
  }

  /** Keeps an exiting agent from removing what the next mount with the same device number is creating. Agents hold the lock for only a few calls, so a holder that doesn't release it is a stopped process, and the wait times out. */
  private static Descriptor lock(Descriptor all) throws ErrnoException {
    try (Descriptor lock = Entries.open(all, LOCK, O_CREAT | O_WRONLY)) {
      for (int i = 0; i < LOCK_TRIES && !FileLocks.tryFlock(lock, LockRange.Kind.WRITE); i++) {
        LockSupport.parkNanos(LOCK_PAUSE_NANOS);
      }
      return lock.retain();
    }
  }

  private static void remove(Descriptor all, BytePath name) throws ErrnoException {
    try (Descriptor directory = Entries.open(all, name, O_PATH | O_DIRECTORY)) {
      for (BytePath file : DirectoryReader.names(directory)) {
        Entries.unlinkIfPresent(directory, file);
      }
      Entries.removeDirectory(all, name);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
  }
}
