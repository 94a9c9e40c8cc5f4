package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Reads the status of another process or thread from {@code /proc}. */
public final class ProcessStatus {
  private static final long SIGKILL_BIT = 1 << 8;

  private static final long PF_EXITING = 4;

  private ProcessStatus() {}

  /** The supplementary groups; empty if the process has exited, or is outside our PID namespace. */
  public static List<Integer> groups(int pid) {
    return field(pid, "Groups").stream()
        .flatMap(groups -> Arrays.stream(groups.split(" ")))
        .filter(group -> !group.isEmpty())
        .map(Integer::parseUnsignedInt)
        .toList();
  }

  /** The parent's pid; 0 if the process has exited, or has no parent. */
  public static int parent(int pid) {
    return field(pid, "PPid").map(Integer::parseInt).orElse(0);
  }

  /** Whether a fatal signal is pending, which the kernel shows as a pending SIGKILL. */
  public static boolean isDying(int pid) {
    return field(pid, "SigPnd")
        .map(pending -> (Long.parseUnsignedLong(pending, 16) & SIGKILL_BIT) != 0)
        .orElse(false);
  }

  /** Whether the process was killed by a signal, and is closing its files as it exits. */
  public static boolean isExitingBySignal(int pid) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/stat"), O_RDONLY)) {
      String stat = new String(file.readAll(), ISO_8859_1).strip();
      // The fields from the third on, since the second is the command name, which may contain
      // anything.
      List<String> fields = List.of(stat.substring(stat.lastIndexOf(')') + 2).split(" ", -1));
      return fields.size() >= 50
          && (Long.parseLong(fields.get(6)) & PF_EXITING) != 0
          && (Integer.parseInt(fields.get(49)) & 0x7F) != 0;
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** One line for each cgroup hierarchy; empty if the process has exited. */
  public static String cgroups(int pid) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/cgroup"), O_RDONLY)) {
      return new String(file.readAll(), ISO_8859_1);
    } catch (ErrnoException e) {
      return "";
    }
  }

  private static Optional<String> field(int pid, String name) {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/" + pid + "/status"), O_RDONLY)) {
      String status = new String(file.readAll(), ISO_8859_1);
      // The kernel escapes a newline in the process's name, so the name can't forge a field.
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
