package io.pcc.cluster.simulation;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.SplittableRandom;
import java.util.function.Supplier;

/**
 * Simulated time, the network, and the true state of a few files. The seed determines everything.
 */
final class World {
  static final long MILLI = 1_000_000;
  static final long SECOND = 1000 * MILLI;

  /** The files from this key on are created during a run. */
  static final int FIRST_CREATED = 5;

  private static final boolean TRACING = System.getProperty("simulation.seed") != null;

  /** A file's content is a number that each write increases. */
  static final class File {
    final Key key;
    final Kind kind;
    Key directory;

    /** The directory of its second name, if it has one. */
    Key link;

    /** Its ctime. */
    long changedAt = -1000 * SECOND;

    /** The value of the last completed write. */
    long latest;

    long atOrigin;

    File(Key key, Kind kind, Key directory) {
      this.key = key;
      this.kind = kind;
      this.directory = directory;
    }

    boolean isIn(Key candidate) {
      return directory.equals(candidate) || candidate.equals(link);
    }

    @Override
    public String toString() {
      return kind + " " + key.low();
    }
  }

  private record Event(long at, long serial, Runnable action) {}

  final SplittableRandom random;
  final List<File> directories = new ArrayList<>();
  final List<File> files = new ArrayList<>();
  final List<File> all = new ArrayList<>();
  final Map<String, Long> seen;
  long now;
  boolean faulty = true;

  /**
   * Whether an outsider moves files. Only that relies on the origin's clock, so in other runs every
   * ctime looks old. Write intents don't follow such moves, so the coordinator then never crashes.
   */
  final boolean hasOutsider;

  /** Whether nodes and coordinators may start as the first release, which has no covers. */
  final boolean hasFirstRelease;

  private final PriorityQueue<Event> events =
      new PriorityQueue<>(Comparator.comparingLong(Event::at).thenComparingLong(Event::serial));
  private long serial;
  private long lastValue;

  World(long seed, Map<String, Long> seen) {
    this.seen = seen;
    random = new SplittableRandom(seed);
    hasOutsider = chance(25);
    hasFirstRelease = chance(25);
    for (int i = 0; i < 2; i++) {
      directories.add(new File(new Key(0, i), Kind.DIRECTORY, new Key(0, i)));
    }
    for (int i = 0; i < 3; i++) {
      files.add(new File(new Key(0, 2 + i), Kind.FILE, pick(directories).key));
    }
    all.addAll(directories);
    all.addAll(files);
  }

  File file(Key key) {
    return all.get((int) key.low());
  }

  File create(Key directory) {
    File file = new File(new Key(0, all.size()), Kind.FILE, directory);
    file.changedAt = now;
    files.add(file);
    all.add(file);
    return file;
  }

  /** How old a file's ctime looks to a node whose wall clock may be a second off. */
  long changedAgo(File file) {
    return hasOutsider ? now - file.changedAt + random.nextLong(SECOND) : 1000 * SECOND;
  }

  long newValue() {
    return ++lastValue;
  }

  /** Counts the cases that runs reach, so that a test can check their coverage. */
  void cover(String event) {
    seen.merge(event, 1L, Long::sum);
  }

  /** Prints an event when a single seed is run. */
  void trace(Object source, Object event) {
    if (TRACING) {
      System.out.printf("%7d ms  %s: %s%n", now / MILLI, source, event);
    }
  }

  <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }

  boolean chance(int percent) {
    return random.nextInt(100) < percent;
  }

  /** Usually short, and occasionally longer than the session timeout. */
  long delay() {
    int dice = faulty ? random.nextInt(1000) : 999;
    return random.nextLong(dice < 3 ? 15 * SECOND : dice < 100 ? SECOND : 20 * MILLI);
  }

  void after(long delay, Runnable action) {
    events.add(new Event(now + delay, serial++, action));
  }

  void runUntil(long end, Runnable check) {
    while (events.element().at <= end) {
      Event event = events.remove();
      now = event.at;
      event.action.run();
      check.run();
    }
    now = end;
  }

  static void require(boolean condition, Supplier<String> message) {
    if (!condition) {
      throw new AssertionError(message.get());
    }
  }
}
