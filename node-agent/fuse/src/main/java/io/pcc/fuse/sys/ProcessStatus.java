package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** What {@code /proc} says of another process or thread. */
public final class ProcessStatus {
  private static final long SIGKILL_BIT = 1 << 8;

  private static final long PF_EXITING = 4;

  private ProcessStatus() {}

  /** Its supplementary groups; none if it is gone, or outside our PID namespace. */
  public static List<Integer> groups(int pid) {
    return field(pid, "Groups").stream()
        .flatMap(groups -> Arrays.stream(groups.split(" ")))
        .filter(group -> !group.isEmpty())
        .map(Integer::parseUnsignedInt)
        .toList();
  }

  /** Its parent process; 0 if it is gone, or has none. */
  public static int parent(int pid) {
    return field(pid, "PPid").map(Integer::parseInt).orElse(0);
  }

  /** Whether a fatal signal waits for it, which the kernel shows as a pending SIGKILL. */
  public static boolean isDying(int pid) {
    return field(pid, "SigPnd")
        .map(pending -> (Long.parseUnsignedLong(pending, 16) & SIGKILL_BIT) != 0)
        .orElse(false);
  }

  /** Whether it is closing its files on its way out, because a signal has killed it. */
  public static boolean isExitingBySignal(int pid) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/stat"), O_RDONLY)) {
      String stat = new String(file.readAll(), ISO_8859_1).strip();
      // The fields from the third on, since the second is a name that may hold anything.
      List<String> fields = List.of(stat.substring(stat.lastIndexOf(')') + 2).split(" ", -1));
      return fields.size() >= 50
          && (Long.parseLong(fields.get(6)) & PF_EXITING) != 0
          && (Integer.parseInt(fields.get(49)) & 0x7F) != 0;
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** Its line for each hierarchy of control groups; empty if it is gone. */
  public static String controlGroups(int pid) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/cgroup"), O_RDONLY)) {
      return new String(file.readAll(), ISO_8859_1);
    } catch (ErrnoException e) {
      return "";
    }
  }

  private static Optional<String> field(int pid, String name) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/status"), O_RDONLY)) {
      String status = new String(file.readAll(), ISO_8859_1);
      // The kernel escapes a newline in the process's name, so that can't pose as a field.
      int start = status.indexOf("\n" + name + ":");
      return start < 0
          ? Optional.empty()
          : Optional.of(
              status.substring(start + name.length() + 2, status.indexOf('\n', start + 1)).strip());
    } catch (ErrnoException e) {
      return Optional.empty();
    }
  }
}
