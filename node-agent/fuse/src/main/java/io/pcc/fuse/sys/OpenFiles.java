package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Reaches a file through another process's fd. Unlike a path or a file handle, that sends no
 * request to the file's file system.
 */
public final class OpenFiles {
  private static final int REFRESH_TRIES = 4;
  private static final int CLOSE_RANGE_UNSHARE = 2;

  private OpenFiles() {}

  /**
   * The {@code /proc} paths of a process's fds for a file; empty if the process has exited.
   *
   * @param device as in the mount table
   */
  public static List<BytePath> find(int pid, String device, long inode) {
    BytePath table = BytePath.of("/proc/" + pid + "/fd");
    List<BytePath> found = new ArrayList<>();
    try (Descriptor directory = Descriptor.open(table, O_RDONLY | O_DIRECTORY)) {
      for (BytePath fd : DirectoryReader.names(directory)) {
        if (refersTo(table.resolve(fd), device, inode)) {
          found.add(table.resolve(fd));
        }
      }
    } catch (ErrnoException gone) {
      // An exited process has no fds.
    }
    return found;
  }

  /** Makes the kernel request the file's attributes, and returns whether it has cached the size. */
  public static boolean refresh(Descriptor file) {
    try {
      for (int tries = 0; tries < REFRESH_TRIES; tries++) {
        if (file.stat().size() == file.statNoSync().size()) {
          return true;
        }
      }
      return false;
    } catch (ErrnoException e) {
      return false;
    }
  }

  /**
   * Like {@link #refresh}, for a file that this process serves. If the process is killed, the
   * thread that waits for the reply must not keep the FUSE connection open, so that thread shares
   * none of the process's fds.
   */
  public static boolean refreshOwn(BytePath path) {
    return CompletableFuture.supplyAsync(
            () -> {
              try {
                Syscall.CLOSE_RANGE.call(0, 0xFFFF_FFFFL, CLOSE_RANGE_UNSHARE);
                try (Descriptor file = Descriptor.open(path, O_PATH)) {
                  return refresh(file);
                }
              } catch (ErrnoException e) {
                return false;
              }
            },
            task -> Thread.ofPlatform().daemon().name("refresh").start(task))
        .join();
  }

  private static boolean refersTo(BytePath path, String device, long inode) {
    try (Descriptor file = Descriptor.open(path, O_PATH)) {
      Stat stat = file.statNoSync();
      return stat.inode() == inode && stat.deviceName().equals(device);
    } catch (ErrnoException closed) {
      return false;
    }
  }
}
