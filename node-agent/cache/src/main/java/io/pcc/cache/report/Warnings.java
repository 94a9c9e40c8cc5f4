package io.pcc.cache.report;

import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.Future;

/** Conditions that an operator should know of. Each is logged once when it begins, not per file. */
public final class Warnings {
  /** What a warning is about. At most one warning is active per topic and subject. */
  public enum Topic {
    PASSTHROUGH,
    CACHE_FAILED,
    CACHE_ABSENT,
    CACHE_FULL,
    DAMAGE,
    STRANDED,
    ORIGIN,
    INDEX,
    UNREADABLE_DIRTY_FILE,
    RESTORE,
    MTIME,
    TABLES
  }

  private static final System.Logger LOG = System.getLogger(Warnings.class.getName());

  private record Key(Topic topic, String subject) {}

  private final Scheduler timer;

  private final Map<Key, String> active =
      new ConcurrentSkipListMap<>(Comparator.comparing(Key::topic).thenComparing(Key::subject));

  public Warnings(Clock clock) {
    timer = clock.newScheduler("warnings", 1);
  }

  public void raise(Topic topic, String message) {
    raise(topic, "", message);
  }

  public void raise(Topic topic, String subject, String message) {
    if (active.put(new Key(topic, subject), message) == null) {
      LOG.log(System.Logger.Level.WARNING, message);
    }
  }

  /**
   * For an event: the warning stays active for this long, and similar ones aren't logged meanwhile.
   */
  public void raiseFor(Duration time, Topic topic, String message) {
    Key key = new Key(topic, "");
    if (active.put(key, message) == null) {
      LOG.log(System.Logger.Level.WARNING, message);
      Future<?> _ = timer.after(time.toNanos(), () -> active.remove(key));
    }
  }

  public void clear(Topic topic) {
    clear(topic, "");
  }

  public void clear(Topic topic, String subject) {
    String message = active.remove(new Key(topic, subject));
    if (message != null) {
      LOG.log(System.Logger.Level.INFO, "no longer so: " + message);
    }
  }

  public List<String> active() {
    return List.copyOf(active.values());
  }

  public void close() {
    timer.stopNow();
  }
}
