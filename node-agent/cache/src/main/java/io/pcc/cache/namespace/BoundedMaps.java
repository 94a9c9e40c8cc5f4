package io.pcc.cache.namespace;

import com.github.benmanes.caffeine.cache.Caffeine;
import java.util.Map;

/** Concurrent maps that evict entries past a size, on the thread that adds them. */
final class BoundedMaps {
  private BoundedMaps() {}

  static <K, V> Map<K, V> of(int maxSize) {
    return Caffeine.newBuilder().maximumSize(maxSize).executor(Runnable::run).<K, V>build().asMap();
  }
}
