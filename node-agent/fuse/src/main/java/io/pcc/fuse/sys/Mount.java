package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import java.lang.foreign.Arena;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * One line of the mount table, and the system calls that change the table.
 *
 * @param device major and minor, such as {@code 0:52}
 * @param root the directory of the file system that is mounted at the mount point
 */
public record Mount(String device, BytePath root, BytePath point, String type, BytePath source) {
  private static final Pattern OCTAL_ESCAPE = Pattern.compile("\\\\([0-7]{3})");
  public static final long MS_RDONLY = 1;
  public static final long MS_NOSUID_NODEV = 2 | 4;
  public static final long MS_NOEXEC = 8;
  private static final long MS_REMOUNT = 32;
  private static final long MS_BIND = 1 << 12;
  private static final long MS_REC = 1 << 14;
  private static final long MS_SLAVE = 1 << 19;
  private static final int MNT_DETACH = 2;
  private static final int UMOUNT_NOFOLLOW = 8;

  /**
   * The mount that contains an absolute path with no symbolic link in it. Does not access the
   * mounted file systems.
   */
  public static Mount containing(BytePath path) throws ErrnoException {
    return containing(path, table());
  }

  public static Mount containing(BytePath path, List<Mount> table) throws ErrnoException {
    return table.stream()
        .filter(mount -> path.relativeTo(mount.point).isPresent())
        .reduce(
            (earlier, later) -> later.point.length() >= earlier.point.length() ? later : earlier)
        .orElseThrow(() -> new ErrnoException(ENOENT, "no mount holds " + path));
  }

  public static List<Mount> table() throws ErrnoException {
    return lines().map(Mount::parse).toList();
  }

  public static void mount(BytePath source, BytePath point, String type, long flags, String options)
      throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      Syscall.MOUNT.call(
          Scratch.path(source),
          Scratch.secondPath(point),
          arena.allocateFrom(type).address(),
          flags,
          arena.allocateFrom(options).address());
    }
  }

  /**
   * Unmounts, or fails with {@code EBUSY}. A lazy unmount hides the mount and lets its users
   * continue.
   */
  public void unmount(boolean lazy) throws ErrnoException {
    if (!containing(point).equals(this)) {
      throw new ErrnoException(EINVAL, "it is no longer the mount at " + point);
    }
    Syscall.UMOUNT2.call(Scratch.path(point), UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0));
  }

  /**
   * Bind-mounts {@code source} at {@code point}, and with {@code recursive} also the mounts under
   * it.
   */
  public static void bind(BytePath source, BytePath point, boolean recursive)
      throws ErrnoException {
    mount(source, point, "", MS_BIND | (recursive ? MS_REC : 0), "");
    if (recursive) {
      // Otherwise, unmounting the bind mount would propagate to the original mounts.
      mount(BytePath.EMPTY, point, "", MS_SLAVE | MS_REC, "");
    }
  }

  /**
   * Makes the kernel drop the file system's unused dentries, and with them their inodes. Any
   * reconfiguration does that, even one that changes nothing.
   */
  public void dropUnusedDentries() throws ErrnoException {
    int closeOnExecAndNoFollow = 1 | 2;
    int reconfigure = 7;
    if (containing(point).equals(this)) {
      try (Descriptor context =
          new Descriptor(
              Syscall.FSPICK.call(Syscall.AT_FDCWD, Scratch.path(point), closeOnExecAndNoFollow))) {
        Syscall.FSCONFIG.call(context.fd(), reconfigure, 0, 0, 0);
      }
    }
  }

  /** Sets the flags of one bind mount. They don't propagate to other mount namespaces. */
  public static void setBindFlags(BytePath point, long flags) throws ErrnoException {
    mount(BytePath.EMPTY, point, "", MS_REMOUNT | MS_BIND | MS_NOSUID_NODEV | flags, "");
  }

  /** The directory that this mount hides, open with {@code O_PATH}. */
  public Descriptor openCovered() throws ErrnoException {
    int cloneWithoutChildren = 1;
    try (Descriptor parent =
        new Descriptor(
            Syscall.OPEN_TREE.call(
                Syscall.AT_FDCWD,
                Scratch.path(point.parent()),
                cloneWithoutChildren | O_CLOEXEC))) {
      return DirectoryOps.open(parent, point.name(), O_PATH | O_DIRECTORY);
    }
  }

  /** Converts a path under the mount point to a path from the file system's root. */
  public BytePath inFileSystem(BytePath path) {
    return root.resolve(path.relativeTo(point).orElseThrow());
  }

  private static Mount parse(String line) {
    List<String> fields = List.of(line.split(" ", -1));
    int separator = fields.indexOf("-");
    return new Mount(
        fields.get(2),
        unescape(fields.get(3)),
        unescape(fields.get(4)),
        fields.get(separator + 1),
        unescape(fields.get(separator + 2)));
  }

  private static BytePath unescape(String field) {
    return BytePath.of(
        OCTAL_ESCAPE
            .matcher(field)
            .replaceAll(
                escape ->
                    Matcher.quoteReplacement(
                        Character.toString(Integer.parseInt(escape.group(1), 8)))));
  }

  /** The options of the mounted file system, as opposed to those of this one mount of it. */
  public List<String> options() throws ErrnoException {
    return lines()
        .filter(line -> parse(line).device.equals(device))
        .findFirst()
        .map(line -> List.of(line.substring(line.lastIndexOf(' ') + 1).split(",")))
        .orElse(List.of());
  }

  private static Stream<String> lines() throws ErrnoException {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/self/mountinfo"), O_RDONLY)) {
      return Arrays.stream(BytePath.of(file.readAll()).text().split("\n"));
    }
  }
}
