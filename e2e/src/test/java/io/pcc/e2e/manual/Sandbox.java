package io.pcc.e2e.manual;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import org.junit.jupiter.api.Assertions;

/** Runs the manual's commands with each absolute path moved under a directory of the test's. */
final class Sandbox {
  private static final String PROLOGUE =
      """
      root=$1 port=$2
      cd "$3"
      PATH=$root/bin:$PWD:$PATH
      export JDK_JAVA_OPTIONS=-XX:CompilationMode=quick-only
      trap 'jobs -p >> "$root/jobs"' EXIT
      """;

  private final Path root;

  Sandbox(Rig rig) throws IOException {
    root = rig.directory("root");
    Files.createFile(root.resolve("jobs"));
    // The tests are root already, and their machine may have no sudo.
    Path sudo = Files.createDirectory(root.resolve("bin")).resolve("sudo");
    Files.writeString(sudo, "#!/bin/sh\nexec \"$@\"\n");
    Files.setPosixFilePermissions(sudo, PosixFilePermissions.fromString("rwxr-xr-x"));
    rig.onClose(this::killJobs);
    rig.onClose(this::unmountAll);
  }

  Path path(String absolute) {
    return root.resolve(absolute.substring(1));
  }

  /** Runs the commands in one shell, which stops at the first failure. */
  String run(List<String> commands) throws IOException {
    String script =
        String.join("\n", commands)
            .replaceAll("(?<=[\\s=<>])/(?!dev/null)", "\"\\$root\"/")
            .replaceAll("127\\.0\\.0\\.1:\\d+", "127.0.0.1:\\$port");
    return Shell.bash(PROLOGUE + script, root, Rig.freePort(), Shell.CHECKOUT);
  }

  List<String> mounts() {
    return Shell.run("findmnt", "-nlo", "TARGET", "-t", "fuse.pcc")
        .out()
        .lines()
        .filter(point -> Path.of(point).startsWith(root))
        .toList();
  }

  private void unmountAll() {
    Assertions.assertAll(
        mounts().stream().map(point -> () -> InProcess.pcc("umount", "--force", point).ok()));
  }

  private void killJobs() {
    Shell.run("cat", root.resolve("jobs"))
        .ok()
        .lines()
        .flatMap(pid -> ProcessHandle.of(Long.parseLong(pid)).stream())
        .forEach(ProcessHandle::destroyForcibly);
  }
}
