package io.pcc.cache.fs;

import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;

/**
 * Learns which threads look at the files that they list. Attributes in a listing spare {@code ls
 * -l} a request a file, and would cost {@code find} a question to the origin for each.
 */
final class ListingHabits {
  /** What a page of a listing should carry. */
  enum Page {
    NAMES,
    /** A few names with their attributes. If those are used, the kernel asks for more. */
    SAMPLE,
    ATTRIBUTES
  }

  static final int SAMPLE_NAMES = 16;

  private final Map<Integer, Page> byThread =
      Caffeine.newBuilder()
          .maximumSize(4096)
          .expireAfterAccess(Duration.ofSeconds(5))
          .executor(Runnable::run)
          .<Integer, Page>build()
          .asMap();

  /**
   * The kernel has room for attributes: in any first page, and in a later one only if the last were
   * used.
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
