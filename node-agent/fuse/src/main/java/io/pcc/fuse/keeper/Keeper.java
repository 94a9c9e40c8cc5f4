package io.pcc.fuse.keeper;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.LocalSocket;
import io.pcc.fuse.sys.OpenFiles;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Holds fds for the mounts of one directory's agents. {@code Keeper DIRECTORY} listens in that
 * directory forever. {@code Keeper DIRECTORY COMMAND...} serves one mount, runs the command
 * whenever the mount has no agent, and exits when the mount ends.
 */
public final class Keeper {
  /**
   * Gives the command a path to the directory that stays valid even if another directory takes its
   * name.
   */
  public static final String DIRECTORY_VARIABLE = "PCC_KEEPER_DIRECTORY";

  /** JVM flags that minimize memory use. */
  public static final List<String> FLAGS =
      List.of(
          "--enable-native-access=ALL-UNNAMED",
          "-Xint",
          "-XX:+UseSerialGC",
          "-XX:-UsePerfData",
          "-Xms2m",
          "-Xmn1m",
          "-Xmx64m",
          "-Xss256k");

  private static final int MAX_FAILED_STARTS = 10;
  private static final long RETRY_MILLIS = 1000;
  private static final long FIRST_AGENT_TIMEOUT_MILLIS = 30_000;

  /**
   * One mount's fds. A connection holds this lock throughout, so the previous agent's messages are
   * all processed before a new agent is served.
   */
  private static final class MountFiles {
    final Map<String, Descriptor> files = new HashMap<>();
    boolean complete;
  }

  private final Map<String, MountFiles> mounts = new ConcurrentHashMap<>();
  private final ExecutorService threads =
      Executors.newCachedThreadPool(Thread.ofPlatform().daemon().factory());
  private final CountDownLatch agentConnected = new CountDownLatch(1);
  private final CountDownLatch agentDisconnected = new CountDownLatch(1);
  private final AtomicInteger failedStarts = new AtomicInteger();

  private Keeper() {}

  public static void main(String[] arguments) throws IOException, InterruptedException {
    Descriptor directory = Descriptor.open(BytePath.of(arguments[0]), O_PATH);
    LocalSocket listener = LocalSocket.listen(directory, KeeperOpcode.SOCKET);
    Keeper keeper = new Keeper();
    if (arguments.length == 1) {
      keeper.acceptLoop(listener);
    } else {
      keeper.threads.execute(() -> keeper.acceptLoop(listener));
      keeper.supervise(List.of(arguments).subList(1, arguments.length), directory);
    }
  }

  private void acceptLoop(LocalSocket listener) {
    while (true) {
      try {
        LocalSocket agent = listener.accept();
        threads.execute(() -> serve(agent));
      } catch (ErrnoException e) {
        log("cannot accept an agent: " + e.getMessage());
        LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(RETRY_MILLIS));
      }
    }
  }

  private void supervise(List<String> command, Descriptor directory)
      throws IOException, InterruptedException {
    if (!agentConnected.await(FIRST_AGENT_TIMEOUT_MILLIS, TimeUnit.MILLISECONDS)) {
      return;
    }
    agentDisconnected.await();
    ProcessBuilder agent = new ProcessBuilder(command).inheritIO();
    agent
        .environment()
        .put(
            DIRECTORY_VARIABLE, "/proc/" + ProcessHandle.current().pid() + "/fd/" + directory.fd());
    while (hasMount()) {
      int failures = failedStarts.getAndIncrement();
      if (failures == MAX_FAILED_STARTS) {
        log("no agent takes the mount over, so it ends; its dirty files stay in the cache");
        return;
      }
      Thread.sleep(failures == 0 ? 0 : RETRY_MILLIS);
      log("the agent has died; starting another");
      agent.start().waitFor();
    }
  }

  /** Blocks until the previous agent's messages have been processed. */
  private boolean hasMount() {
    for (MountFiles mount : mounts.values()) {
      synchronized (mount) {
        if (mount.complete) {
          return true;
        }
      }
    }
    return false;
  }

  private void serve(LocalSocket agent) {
    try (agent) {
      LocalSocket.Packet first = agent.receive();
      KeeperOpcode opcode = KeeperOpcode.of(first);
      if (first == null) {
        return;
      }
      switch (opcode) {
        case INHERIT, BEGIN ->
            serveMount(
                agent,
                mounts.computeIfAbsent(KeeperOpcode.text(first), _ -> new MountFiles()),
                opcode == KeeperOpcode.INHERIT);
        case WRITE, REQUEST -> {
          if (perform(opcode == KeeperOpcode.REQUEST ? agent.receive() : first)) {
            KeeperOpcode.DONE.send(agent);
          }
        }
        default -> closeAsync(first.file());
      }
    } catch (ErrnoException e) {
      // The agent has disconnected, and the next agent will ask again.
    }
  }

  private void serveMount(LocalSocket agent, MountFiles mount, boolean inherits)
      throws ErrnoException {
    synchronized (mount) {
      agentConnected.countDown();
      try {
        if (inherits) {
          for (Map.Entry<String, Descriptor> file : mount.files.entrySet()) {
            KeeperOpcode.KEEP.send(agent, file.getKey(), file.getValue());
          }
          KeeperOpcode.DONE.send(agent);
        } else {
          clear(mount);
        }
        for (LocalSocket.Packet packet = agent.receive();
            packet != null;
            packet = agent.receive()) {
          handle(agent, mount, packet);
        }
      } finally {
        if (!mount.complete) {
          clear(mount);
        }
        agentDisconnected.countDown();
      }
    }
  }

  private void handle(LocalSocket agent, MountFiles mount, LocalSocket.Packet packet) {
    Descriptor file = packet.file();
    switch (KeeperOpcode.of(packet)) {
      // A packet arrives without its fd if this process has run out of fds.
      case KEEP, DROP ->
          closeAsync(
              file == null
                  ? mount.files.remove(KeeperOpcode.text(packet))
                  : mount.files.put(KeeperOpcode.text(packet), file));
      case SERVING -> {
        mount.complete = true;
        failedStarts.set(0);
        try {
          KeeperOpcode.DONE.send(agent);
        } catch (ErrnoException e) {
          // The agent has died, and its earlier messages must still be read.
        }
      }
      case END -> clear(mount);
      default -> closeAsync(file);
    }
  }

  /** Returns whether the request succeeded. Closes the request's fd. */
  private static boolean perform(LocalSocket.@Nullable Packet request) throws ErrnoException {
    if (request == null) {
      return false;
    }
    try (Descriptor file = request.file();
        Arena arena = Arena.ofConfined()) {
      if (file == null) {
        return false;
      }
      byte[] bytes = KeeperOpcode.body(request);
      return switch (KeeperOpcode.of(request)) {
        case WRITE -> {
          file.send(arena.allocateFrom(JAVA_BYTE, bytes), bytes.length);
          yield true;
        }
        case WRITE_WITH_FAULT -> {
          file.sendWithFault(arena.allocateFrom(JAVA_BYTE, bytes), bytes.length);
          yield true;
        }
        case REFRESH -> OpenFiles.refresh(file);
        default -> false;
      };
    }
  }

  private void clear(MountFiles mount) {
    List<Descriptor> files = List.copyOf(mount.files.values());
    mount.files.clear();
    mount.complete = false;
    threads.execute(() -> files.forEach(Descriptor::close));
  }

  /** Closing a file on a hung origin blocks. */
  private void closeAsync(@Nullable Descriptor file) {
    if (file != null) {
      threads.execute(file::close);
    }
  }

  private static void log(String message) {
    System.err.println(Instant.now() + " WARNING keeper: " + message);
  }
}
