package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Reaches a file through another process's descriptor of it. That asks nothing of its file system,
 * as a path or a file handle would.
 */
public final class OpenFiles {
  private static final int REFRESH_TRIES = 4;
  private static final int CLOSE_RANGE_UNSHARE = 2;

  private OpenFiles() {}

  /**
   * The paths in {@code /proc} of a process's descriptors of a file; none if it is gone.
   *
   * @param device as in the mount table
   */
  public static List<BytePath> find(int pid, String device, long inode) {
    BytePath table = BytePath.of("/proc/" + pid + "/fd");
    List<BytePath> found = new ArrayList<>();
    try (Descriptor directory = Descriptor.open(table, O_RDONLY | O_DIRECTORY)) {
      for (BytePath number : DirectoryReader.names(directory)) {
        if (leadsTo(table.resolve(number), device, inode)) {
          found.add(table.resolve(number));
        }
      }
    } catch (ErrnoException gone) {
      // It has no descriptors.
    }
    return found;
  }

  /** Has the kernel ask for the file's attributes, and returns whether it has stored the size. */
  public static boolean refresh(Descriptor file) {
    try {
      for (int tries = 0; tries < REFRESH_TRIES; tries++) {
        if (file.stat().size() == file.statFromMemory().size()) {
          return true;
        }
      }
      return false;
    } catch (ErrnoException e) {
      return false;
    }
  }

  /**
   * The same, for a file that this process serves. If it is killed, a thread that waits for its
   * answer must not keep the connection open, so that thread shares none of its descriptors.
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

  private static boolean leadsTo(BytePath path, String device, long inode) {
    try (Descriptor file = Descriptor.open(path, O_PATH)) {
      Stat stat = file.statFromMemory();
      return stat.inode() == inode && stat.deviceName().equals(device);
    } catch (ErrnoException closed) {
      return false;
    }
  }
}
