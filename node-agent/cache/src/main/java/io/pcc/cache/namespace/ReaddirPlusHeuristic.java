package io.pcc.cache.namespace;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;

/**
 * Learns which threads stat the files that they list. Attributes in a listing save {@code ls -l}
 * one request per file, but would cost {@code find} one origin call per file.
 */
final class ReaddirPlusHeuristic {
  /** What a page of a listing should carry. */
  enum Page {
    NAMES,
    /** A few names with their attributes. If those are used, the kernel asks for more. */
    SAMPLE,
    ATTRIBUTES
  }

  static final int SAMPLE_NAMES = 16;

  private final Map<Integer, Page> byThread;

  ReaddirPlusHeuristic(Clock clock) {
    byThread =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterAccess(Duration.ofSeconds(5))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .<Integer, Page>build()
            .asMap();
  }

  /**
   * Called for READDIRPLUS. The kernel uses it for every first page, and for a later page only if
   * the previous attributes were used.
   */
  Page next(int thread, boolean first) {
    if (!first) {
      byThread.put(thread, Page.ATTRIBUTES);
    }
    return Objects.requireNonNullElse(byThread.putIfAbsent(thread, Page.NAMES), Page.SAMPLE);
  }

  void lookedUpFile(int thread) {
    if (byThread.get(thread) == Page.NAMES) {
      byThread.put(thread, Page.ATTRIBUTES);
    }
  }
}
