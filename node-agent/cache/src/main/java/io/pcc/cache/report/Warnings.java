package io.pcc.cache.report;

import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;

/** Conditions that an operator should know of. Each is logged once when it begins, not per file. */
public final class Warnings {
  /** What a warning is about. One warning stands for each. */
  public enum Topic {
    PASSTHROUGH,
    CACHE_FAILED,
    CACHE_FULL,
    INDEX,
    UNREADABLE_DIRTY_FILE,
    RESTORE,
    TABLES
  }

  private static final System.Logger LOG = System.getLogger(Warnings.class.getName());

  private final Map<Topic, String> standing = new ConcurrentHashMap<>();

  public void raise(Topic topic, String message) {
    if (standing.put(topic, message) == null) {
      LOG.log(System.Logger.Level.WARNING, message);
    }
  }

  public void clear(Topic topic) {
    String message = standing.remove(topic);
    if (message != null) {
      LOG.log(System.Logger.Level.INFO, "no longer so: " + message);
    }
  }

  public List<String> standing() {
    return List.copyOf(new TreeMap<>(standing).values());
  }
}
