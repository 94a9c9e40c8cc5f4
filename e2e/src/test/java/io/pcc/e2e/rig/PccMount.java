package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.pcc.cli.InProcess;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** A mount with a real agent, driven through the {@code pcc} command. */
public final class PccMount {
  public final Path origin;
  public final Path point;
  public final Path cache;
  private final Object source;
  private final boolean passthrough;
  private final Object[] flags;
  private final Launcher launcher;
  private final Path log;
  private ProcessHandle agent;
  private ProcessHandle keeper;
  private Path runDirectory;

  PccMount(
      Path origin, Path point, Path cache, boolean passthrough, Launcher launcher, Object[] flags) {
    this(origin, origin, point, cache, passthrough, launcher, flags);
  }

  /** {@code source} is what the command is given: the origin, or the URL that serves it. */
  PccMount(
      Object source,
      Path origin,
      Path point,
      Path cache,
      boolean passthrough,
      Launcher launcher,
      Object[] flags) {
    this.source = source;
    this.launcher = launcher;
    this.log = point.resolveSibling(point.getFileName() + ".log");
    this.origin = origin;
    this.point = point;
    this.cache = cache;
    this.passthrough = passthrough;
    this.flags = flags;
  }

  public static JsonNode json(String text) {
    try {
      return new ObjectMapper().readTree(text);
    } catch (IOException e) {
      throw new AssertionError(text, e);
    }
  }

  /** Runs the agent in the foreground, which saves a JVM start. StartTest covers daemonizing. */
  public void mount() {
    Process process =
        launcher.start(
            Map.of(),
            log,
            "mount",
            source,
            point,
            "--cache",
            cache,
            "--foreground",
            passthrough ? List.of() : "--no-passthrough",
            flags);
    agent = process.toHandle();
    assertThat(Launcher.firstLine(process)).as(this::log).startsWith("mounted ");
    assertThat(log()).doesNotContain("no passthrough");
    runDirectory = findRunDirectory();
  }

  /** Mounts in the background, as a user would, so that the agent has a keeper. */
  void mountWithKeeper() {
    agent =
        ProcessHandle.of(
                json(launcher
                        .run(
                            "mount",
                            source,
                            point,
                            "--cache",
                            cache,
                            "-o",
                            "json",
                            passthrough ? List.of() : "--no-passthrough",
                            flags)
                        .ok())
                    .get("pid")
                    .asLong())
            .orElseThrow();
    runDirectory = findRunDirectory();
    keeper = agent.children().findFirst().orElseThrow();
  }

  public long keeperPid() {
    return keeper.pid();
  }

  /** Kills the agent, and returns once the keeper has started another that responds. */
  public void replaceAgent() {
    kill();
    awaitNextAgent();
  }

  /** After {@link #kill}: returns once the keeper has started another agent. */
  public void findNextAgent() {
    ProcessHandle old = agent;
    Eventually.until(
        () -> {
          agent = keeper.children().filter(child -> !child.equals(old)).findFirst().orElse(old);
          return !agent.equals(old);
        });
  }

  /** Like {@link #findNextAgent}, but also waits until the new agent responds. */
  public void awaitNextAgent() {
    findNextAgent();
    Shell.run("stat", "-f", point); // blocks until the agent serves, without using CPU
    Eventually.passes(
        () -> {
          agent = keeper.children().findFirst().orElse(agent);
          assertThat(stats().get("kept").asBoolean()).as(this::log).isTrue();
        });
  }

  /** Kills the keeper, and returns once the agent has another. */
  public void replaceKeeper() {
    ProcessHandle old = keeper;
    old.destroyForcibly();
    Eventually.until(
        () ->
            agent.children().anyMatch(child -> !child.equals(old))
                && stats().get("kept").asBoolean());
    keeper = agent.children().filter(child -> !child.equals(old)).findFirst().orElseThrow();
  }

  public void killWithKeeper() {
    signal("STOP"); // or the agent would start another keeper
    keeper.destroyForcibly();
    kill();
  }

  public void unmount() {
    assertNoInternalError();
    InProcess.pcc("umount", point).ok();
  }

  public void remount() {
    unmount();
    mount();
  }

  public Path file(String name) {
    return point.resolve(name);
  }

  public Path atOrigin(String name) {
    return origin.resolve(name);
  }

  public long pid() {
    return agent.pid();
  }

  public Path runDirectory() {
    return runDirectory;
  }

  public void signal(String name) {
    Shell.bash("kill -s \"$1\" \"$2\"", name, agent.pid());
  }

  public void kill() {
    agent.destroyForcibly();
    awaitExit();
  }

  /** Kills the agent between system calls, so that none of its writes is cut short. */
  public void killBetweenCalls() {
    signal("STOP");
    Eventually.until(
        () -> Shell.run("ps", "-Lo", "state=", "-p", pid()).ok().lines().allMatch("T"::equals));
    kill();
  }

  /**
   * Returns once the agent's files are closed: it is gone, or a zombie with no other thread. Its
   * last thread closes them, and its first may be a zombie before that.
   */
  public void awaitExit() {
    Eventually.until(
        () -> {
          try {
            List<String> status =
                Files.readAllLines(Path.of("/proc", Long.toString(pid()), "status"));
            return status.containsAll(List.of("State:\tZ (zombie)", "Threads:\t1"));
          } catch (IOException gone) {
            return true;
          }
        });
  }

  public JsonNode stats() {
    return json(InProcess.pcc("stats", point, "-o", "json").ok());
  }

  public long stat(String name) {
    return stats().required(name).asLong();
  }

  public long counter(String name) {
    return stats().get("counters").required(name).asLong();
  }

  public long requests(String opcode) {
    return stats().get("requests").required(opcode).asLong();
  }

  public JsonNode state(String name) {
    return json(InProcess.pcc("state", file(name), "-o", "json").ok()).get(0);
  }

  public String type(String name) {
    return state(name).get("type").asText();
  }

  public boolean isDirty(String name) {
    return state(name).required("dirty").asBoolean();
  }

  public void restoreAll() {
    InProcess.pcc("restore", "-r", point).ok();
  }

  public String log() {
    return Shell.run("cat", keeper != null ? runDirectory.resolve("agent.log") : log).out();
  }

  public long residentBytes() {
    return residentBytes(pid());
  }

  public long keeperResidentBytes() {
    return residentBytes(keeper.pid());
  }

  /** Restores until nothing is dirty, since a RELEASE may still be in flight. */
  public void restoreUntilClean() {
    Eventually.passes(
        () -> {
          restoreAll();
          assertThat(stat("dirtyBytes")).isZero();
        });
  }

  private static long residentBytes(long pid) {
    return 1024
        * Long.parseLong(Shell.bash("awk '/^VmRSS/ { print $2 }' \"/proc/$1/status\"", pid));
  }

  private Path findRunDirectory() {
    return Path.of("/run/pcc", Shell.run("findmnt", "-nro", "MAJ:MIN", "--mountpoint", point).ok());
  }

  private void assertNoInternalError() {
    assertThat(log()).doesNotContain(" ERROR ", "Exception");
  }

  void destroy() {
    if (agent == null) {
      return;
    }
    if (keeper != null) {
      Stream.of(agent, keeper)
          .filter(ProcessHandle::isAlive)
          .forEach(
              process ->
                  Shell.run(
                      "kill", "-s", "STOP", process.pid())); // or each would replace the other
      keeper.children().forEach(ProcessHandle::destroyForcibly);
      keeper.destroyForcibly();
    }
    kill(); // first, since starting a process may block on the agent
    try {
      assertNoInternalError();
    } finally {
      if (Shell.run("findmnt", "--mountpoint", point).exit() == 0) {
        Shell.run("rm", "-rf", runDirectory);
        Shell.run("umount", "-l", point);
      }
    }
  }
}
