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

/** Holds fds for the mounts of one directory's agents. {@code Keeper DIRECTORY} listens in that directory forever. {@code Keeper DIRECTORY COMMAND...} serves one mount, runs the command whenever the mount has no agent, and exits when the mount ends. */
public final class Keeper {
  /** Gives the command a path to the directory that stays valid even if another directory takes its name. */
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
  private static final long PAUSE_MILLIS = 1000;
  private static final long FIRST_AGENT_MILLIS = 30_000;

  /** One mount's fds. A connection holds this lock throughout, so the previous agent's messages are all processed before a new agent is served. */
  private static final class Shelf {
    final Map<String, Descriptor> files = new HashMap<>();
    boolean whole;
  }

  private final Map<String, Shelf> shelves = new ConcurrentHashMap<>();
  private final ExecutorService threads =
      Executors.newCachedThreadPool(Thread.ofPlatform().daemon().factory());
  private final CountDownLatch greeted = new CountDownLatch(1);
  private final CountDownLatch orphaned = new CountDownLatch(1);
  private final AtomicInteger failedStarts = new AtomicInteger();

  private Keeper() {}

  public static void main(String[] arguments) throws IOException, InterruptedException {
    Descriptor directory = Descriptor.open(BytePath.of(arguments[0]), O_PATH);
    LocalSocket door = LocalSocket.listen(directory, Word.SOCKET);
    Keeper keeper = new Keeper();
    if (arguments.length == 1) {
      keeper.admit(door);
    } else {
      keeper.threads.execute(() -> keeper.admit(door));
      keeper.supervise(List.of(arguments).subList(1, arguments.length), directory);
    }
  }

  private void admit(LocalSocket door) {
    while (true) {
      try {
        LocalSocket agent = door.accept();
        threads.execute(() -> serve(agent));
      } catch (ErrnoException e) {
        log("cannot accept an agent: " + e.getMessage());
        LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(PAUSE_MILLIS));
      }
    }
  }

  private void supervise(List<String> command, Descriptor directory)
      throws IOException, InterruptedException {
    if (!greeted.await(FIRST_AGENT_MILLIS, TimeUnit.MILLISECONDS)) {
      return;
    }
    orphaned.await();
    ProcessBuilder agent = new ProcessBuilder(command).inheritIO();
    agent
        .environment()
        .put(
            DIRECTORY_VARIABLE,
            "/proc/" + ProcessHandle.current().pid() + "/fd/" + directory.number());
    while (hasMount()) {
      int failures = failedStarts.getAndIncrement();
      if (failures == MAX_FAILED_STARTS) {
        log("no agent takes the mount over, so it ends; its dirty files stay in the cache");
        return;
      }
      Thread.sleep(failures == 0 ? 0 : PAUSE_MILLIS);
      log("the agent has died; starting another");
      agent.start().waitFor();
    }
  }

  /** Blocks until the previous agent's messages have been processed. */
  private boolean hasMount() {
    for (Shelf shelf : shelves.values()) {
      synchronized (shelf) {
        if (shelf.whole) {
          return true;
        }
      }
    }
    return false;
  }

  private void serve(LocalSocket agent) {
    try (agent) {
      LocalSocket.Packet first = agent.receive();
      Word word = Word.of(first);
      if (first == null) {
        return;
      }
      switch (word) {
        case INHERIT, BEGIN ->
            attend(
                agent,
                shelves.computeIfAbsent(Word.text(first), _ -> new Shelf()),
                word == Word.INHERIT);
        case WRITE, REQUEST -> {
          if (perform(word == Word.REQUEST ? agent.receive() : first)) {
            Word.DONE.send(agent);
          }
        }
        default -> closeSoon(first.file());
      }
    } catch (ErrnoException e) {
      // The agent has disconnected, and the next agent will ask again.
    }
  }

  private void attend(LocalSocket agent, Shelf shelf, boolean inherits) throws ErrnoException {
    synchronized (shelf) {
      greeted.countDown();
      try {
        if (inherits) {
          for (Map.Entry<String, Descriptor> file : shelf.files.entrySet()) {
            Word.KEEP.send(agent, file.getKey(), file.getValue());
          }
          Word.DONE.send(agent);
        } else {
          empty(shelf);
        }
        for (LocalSocket.Packet packet = agent.receive();
            packet != null;
            packet = agent.receive()) {
          obey(agent, shelf, packet);
        }
      } finally {
        if (!shelf.whole) {
          empty(shelf);
        }
        orphaned.countDown();
      }
    }
  }

  private void obey(LocalSocket agent, Shelf shelf, LocalSocket.Packet packet) {
    Descriptor file = packet.file();
    switch (Word.of(packet)) {
      // A packet arrives without its fd if this process has run out of fds.
      case KEEP, DROP ->
          closeSoon(
              file == null
                  ? shelf.files.remove(Word.text(packet))
                  : shelf.files.put(Word.text(packet), file));
      case SERVING -> {
        shelf.whole = true;
        failedStarts.set(0);
        try {
          Word.DONE.send(agent);
        } catch (ErrnoException e) {
          // The agent has died, and its earlier messages must still be read.
        }
      }
      case END -> empty(shelf);
      default -> closeSoon(file);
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
      byte[] bytes = Word.body(request);
      return switch (Word.of(request)) {
        case WRITE -> {
          file.send(arena.allocateFrom(JAVA_BYTE, bytes), bytes.length);
          yield true;
        }
        case WRITE_CUT_SHORT -> {
          file.sendCutShort(arena.allocateFrom(JAVA_BYTE, bytes), bytes.length);
          yield true;
        }
        case REFRESH -> OpenFiles.refresh(file);
        default -> false;
      };
    }
  }

  private void empty(Shelf shelf) {
    List<Descriptor> files = List.copyOf(shelf.files.values());
    shelf.files.clear();
    shelf.whole = false;
    threads.execute(() -> files.forEach(Descriptor::close));
  }

  /** Closing a file on a hung origin blocks. */
  private void closeSoon(@Nullable Descriptor file) {
    if (file != null) {
      threads.execute(file::close);
    }
  }

  private static void log(String message) {
    System.err.println(Instant.now() + " WARNING keeper: " + message);
  }
}
